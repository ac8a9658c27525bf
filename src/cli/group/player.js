// Before and After play together on one clock, and a switch only fades from one to the other.
const FADE_SECONDS = 0.005;
let context;
let playing;

function stop() {
  if (!playing) return;
  for (const voice of playing.voices ?? []) voice.source.stop();
  playing.player.querySelector(".play").textContent = "Play";
  playing.player.querySelector("progress").value = 0;
  playing = undefined;
}

function level(button) {
  return Number(button.getAttribute("aria-pressed") === "true");
}

async function play(player) {
  stop();
  const own = { player };
  playing = own;
  player.querySelector(".play").textContent = "Stop";
  context ??= new AudioContext();
  context.resume();
  const buttons = [...player.querySelectorAll("[data-wave]")];
  const bytesOf = (button) => Uint8Array.from(atob(button.dataset.wave), (letter) => letter.charCodeAt(0));
  const buffers = await Promise.all(buttons.map((button) => context.decodeAudioData(bytesOf(button).buffer)));
  if (playing !== own) return;
  const start = context.currentTime + 0.05;
  own.voices = buttons.map((button, index) => {
    const source = new AudioBufferSourceNode(context, { buffer: buffers[index], loop: true });
    const fader = new GainNode(context, { gain: level(button) });
    source.connect(fader).connect(context.destination);
    source.start(start);
    return { button, source, fader };
  });
  const show = () => {
    if (playing !== own) return;
    player.querySelector("progress").value = (Math.max(0, context.currentTime - start) / buffers[0].duration) % 1;
    requestAnimationFrame(show);
  };
  show();
}

function choose(player, chosen) {
  for (const button of player.querySelectorAll("[data-wave]")) button.setAttribute("aria-pressed", button === chosen);
  if (playing?.player !== player) return play(player);
  for (const { button, fader } of playing.voices ?? []) {
    fader.gain.setTargetAtTime(level(button), context.currentTime, FADE_SECONDS);
  }
}

for (const player of document.querySelectorAll(".player")) {
  player.querySelector(".play").onclick = () => (playing?.player === player ? stop() : play(player));
  for (const button of player.querySelectorAll("[data-wave]")) button.onclick = () => choose(player, button);
}
