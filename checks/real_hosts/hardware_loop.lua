-- A stereo track with the send, a bus that is the hardware, and a bus with the return. usage: FOLDER
AudioEngine:set_backend("None (Dummy)", "", "")
local session = assert(create_session(arg[1], "s", 48000))
local order = ARDOUR.PresentationInfo.max_order
local track = session:new_audio_track(2, 2, nil, 1, "track0", order, ARDOUR.TrackMode.Normal, false):front()

local function bus(name)
  return session:new_audio_route(2, 2, nil, 1, name, ARDOUR.PresentationInfo.Flag.AudioBus, order):front()
end
local hardware, back = bus("track1"), bus("track2")

local function insert(route, processor)
  assert(not processor:isnil(), "a plugin was not found")
  assert(route:add_processor_by_index(processor, 0, nil, true) == 0)
  return processor
end

local function connect(from, to)
  for port = 0, to:n_ports():n_audio() - 1 do
    assert(to:audio(port):connect(from:audio(port):name()) == 0)
  end
end

insert(track, ARDOUR.LuaAPI.new_plugin(session, "Coincide", ARDOUR.PluginType.VST3, ""))
insert(hardware, ARDOUR.LuaAPI.new_luaproc(session, "Unequal sides"))
local reader = insert(back, ARDOUR.LuaAPI.new_plugin(session, "Coincide", ARDOUR.PluginType.VST3, ""))
ARDOUR.LuaAPI.usleep(300000)
for _, pair in ipairs({ { track, hardware }, { hardware, back } }) do
  pair[1]:output():disconnect_all(nil)
  connect(pair[1]:output(), pair[2]:input())
end

-- As Pin Connections makes it: a send before the fader.
if not reader:to_insert():has_sidechain() then back:add_sidechain(reader) end
local send = ARDOUR.LuaAPI.new_send(session, track, track:amp())
send:to_send():gain_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
send:activate()
connect(send:to_ioprocessor():output(), reader:to_insert():sidechain_input())

ARDOUR.LuaAPI.usleep(300000)
assert(session:save_state("", false, false, false, false, false) == 0)
close_session()
