-- Builds the session for ardour_bounce.py: FOLDER PLUGIN CHANNELS [NAME=VALUE]...
-- The track "main" carries the plugin and is all that reaches the master; "reference" only feeds its sidechain.
local folder, plugin_name, channels = arg[1], arg[2], math.tointeger(tonumber(arg[3]))
AudioEngine:set_backend("None (Dummy)", "", "")
local session = assert(create_session(folder, "s", 48000))

local function track(name)
  local order, mode = ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal
  return session:new_audio_track(channels, 2, nil, 1, name, order, mode, true):front()
end
local main, reference = track("main"), track("reference")

-- With no name, one of Ardour's own plugins stands in.
local kind = plugin_name == "" and ARDOUR.PluginType.Lua or ARDOUR.PluginType.VST3
local processor = ARDOUR.LuaAPI.new_plugin(session, plugin_name == "" and "ACE Amplifier" or plugin_name, kind, "")
assert(not processor:isnil(), "plugin not found")
assert(main:add_processor_by_index(processor, 0, nil, true) == 0)
local insert = processor:to_insert()
local plugin = insert:plugin(0)

local function set(name, value)
  for port = 0, plugin:parameter_count() - 1 do
    if plugin:parameter_label(port) == name then
      return assert(ARDOUR.LuaAPI.set_processor_param(processor, port, value))
    end
  end
  error("no parameter named " .. name)
end
for i = 4, #arg do
  local name, value = arg[i]:match("(.*)=(.*)")
  set(name, tonumber(value))
end

if not insert:has_sidechain() then main:add_sidechain(processor) end
local send = ARDOUR.LuaAPI.new_send(session, reference, reference:amp())
send:to_send():gain_control():set_value(1, PBD.GroupControlDisposition.NoGroup)
send:activate()
reference:gain_control():set_value(0, PBD.GroupControlDisposition.NoGroup)
local from, to = send:to_ioprocessor():output(), insert:sidechain_input()
for i = 0, to:n_ports():n_audio() - 1 do
  assert(to:audio(i):connect(from:audio(math.min(i, from:n_ports():n_audio() - 1)):name()) == 0)
end

ARDOUR.LuaAPI.usleep(300000)
session:save_state("", false, false, false, false, false)
close_session()
