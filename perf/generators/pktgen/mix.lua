-- Pktgen has one rate for a port, and counts what it receives by size alone. So each leaf gets a
-- frame size of its own, and a number of places in a sequence that Pktgen repeats.
local wire_bits = require("method").wire_bits

local mix = {PLACES = 16}

-- One for each of Pktgen's counters, but for that of 65 to 127 bytes, where its probes fall.
local SIZES = {
  {bytes = 1518, counter = "_1024_1518"}, {bytes = 1023, counter = "_512_1023"},
  {bytes = 511, counter = "_256_511"}, {bytes = 255, counter = "_128_255"},
  {bytes = 64, counter = "_64"},
}

-- Returns a stream for each leaf whose rate is not zero, and the fewest rounds of the sequence in
-- a second that offer every leaf its rate.
function mix.plan(rates)
  if #rates > #SIZES then
    error(("Pktgen can tell %d leaves apart, not %d"):format(#SIZES, #rates), 0)
  end
  local streams = {}
  for leaf, rate in ipairs(rates) do
    if rate > 0 then streams[#streams + 1] = {leaf = leaf, rate = rate, places = 1} end
  end
  table.sort(streams, function(a, b) return a.rate > b.rate end)
  for index, stream in ipairs(streams) do
    stream.bytes, stream.counter = SIZES[index].bytes, SIZES[index].counter
  end
  local function rounds(stream) return stream.rate / wire_bits(stream.bytes) / stream.places end
  local function neediest()
    local found = streams[1]
    for _, stream in ipairs(streams) do
      if rounds(stream) > rounds(found) then found = stream end
    end
    return found
  end
  for _ = #streams + 1, mix.PLACES do
    local stream = neediest()
    stream.places = stream.places + 1
  end
  return streams, rounds(neediest())
end

return mix
