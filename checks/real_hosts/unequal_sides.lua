-- Stands in for hardware: a delay on each side, which the host is not told of.
ardour { type = "dsp", name = "Unequal sides", license = "MIT", author = "Coincide", description = "Two delays" }

local TRIPS_SAMPLES = { 300, 364 }
local lines, position = { {}, {} }, 0

function dsp_ioconfig()
  return { { audio_in = 2, audio_out = 2 } }
end

function dsp_run(inputs, outputs, length)
  for side, trip in ipairs(TRIPS_SAMPLES) do
    local input, output, line = inputs[side]:array(), outputs[side]:array(), lines[side]
    for n = 1, length do
      local place = (position + n) % trip + 1
      output[n], line[place] = line[place] or 0, input[n]
    end
  end
  position = position + length
end
