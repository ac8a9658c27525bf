-- A new session of tracks as Ardour's own dialog makes them: with strict I/O. usage: FOLDER COUNT CHANNELS
AudioEngine:set_backend("None (Dummy)", "", "")
local session = assert(create_session(arg[1], "s", 48000))
for number = 0, tonumber(arg[2]) - 1 do
  local order, mode = ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
  session:new_audio_track(tonumber(arg[3]), 2, nil, 1, "track" .. number, order, mode, false):front():set_strict_io(true)
end
ARDOUR.LuaAPI.usleep(300000)
assert(session:save_state("", false, false, false, false, false) == 0)
close_session()
