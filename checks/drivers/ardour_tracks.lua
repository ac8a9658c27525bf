-- The two steps of ardour_tracks.py:
--   build FOLDER RATE PLUGIN WIDTHS [[TRACK:]NAME=VALUE]...   WIDTHS has a digit, 1 or 2, for each track
--   play FOLDER FRAMES PLAYS                                  exports FOLDER/export/out.wav, and saves the session
-- Each channel of each track has its own channel of the master, so that one export holds every stem.
local step, folder = arg[1], arg[2]
local FLOAT_PRESET = "5f0c1de0-0000-4000-8000-000000000001"
AudioEngine:set_backend("None (Dummy)", "", "")

local function set(processor, name, value)
  local plugin = processor:to_insert():plugin(0)
  for port = 0, plugin:parameter_count() - 1 do
    if plugin:parameter_label(port) == name then
      return assert(ARDOUR.LuaAPI.set_processor_param(processor, port, value), name .. " has no value " .. value)
    end
  end
  error("no parameter named " .. name)
end

local function build(rate, plugin_name, widths)
  local session = assert(create_session(folder, "s", rate))
  local master, tracks, processors, channels = session:master_out(), {}, {}, 0
  for digit in widths:gmatch("%d") do
    local width, order, mode = math.tointeger(tonumber(digit)), ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
    local track = session:new_audio_track(width, width, nil, 1, "track" .. #tracks, order, mode, false):front()
    -- With no name, one of Ardour's own plugins stands in.
    local kind = plugin_name == "" and ARDOUR.PluginType.Lua or ARDOUR.PluginType.VST3
    local processor = ARDOUR.LuaAPI.new_plugin(session, plugin_name == "" and "ACE Amplifier" or plugin_name, kind, "")
    assert(not processor:isnil(), "plugin not found")
    track:set_strict_io(true)
    assert(track:add_processor_by_index(processor, 0, nil, true) == 0)
    tracks[#tracks + 1], processors[#processors + 1], channels = track, processor, channels + width
  end
  for _, side in ipairs({ master:input(), master:output() }) do
    while side:n_ports():n_audio() < channels do assert(side:add_port("", nil, ARDOUR.DataType("audio")) == 0) end
  end
  -- Ardour connects new ports on another thread; let it finish before undoing that.
  ARDOUR.LuaAPI.usleep(300000)
  master:panner_shell():set_bypassed(true)
  local channel = 0
  for n, track in ipairs(tracks) do
    track:panner_shell():set_bypassed(true)
    track:output():disconnect_all(nil)
    for i = 0, tonumber(widths:sub(n, n)) - 1 do
      assert(track:output():audio(i):connect(master:input():audio(channel):name()) == 0)
      channel = channel + 1
    end
  end
  for i = 6, #arg do
    local track, setting = arg[i]:match("^(%d+):(.*)")
    local name, value = (setting or arg[i]):match("(.-)=(.*)")
    value = assert(value and tonumber(value), arg[i] .. " is not [TRACK:]NAME=NUMBER")
    for _, processor in ipairs(track and { (assert(processors[track + 1], "no track " .. track)) } or processors) do
      set(processor, name, value)
    end
  end
  return session
end

local function play(frames, plays)
  local session = assert(load_session(folder, "s"))
  for _ = 1, plays do
    local export = session:simple_export()
    export:set_name("out")
    export:set_range(0, frames)
    assert(export:set_preset(FLOAT_PRESET), "preset not found")
    assert(export:run_export(), "export failed")
    -- Time for a changed latency to be taken up.
    ARDOUR.LuaAPI.usleep(300000)
  end
  return session
end

local function whole(text) return math.tointeger(tonumber(text)) end
local session = step == "build" and build(whole(arg[3]), arg[4], arg[5]) or play(whole(arg[3]), whole(arg[4]))
ARDOUR.LuaAPI.usleep(300000)
assert(session:save_state("", false, false, false, false, false) == 0)
io.open(folder .. "/done", "w"):close()
close_session()
