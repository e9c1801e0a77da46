-- The RFC 2544 search and the conformance run, for any generator. trex/method.py is its twin, and
-- describes the generator. Frame sizes include the check sequence, and rates the preamble and gap.
local method = {}

local FRAMING_BYTES = 20
-- The search ends when it has the rate to within this part, or is this far below where it began.
local RESOLUTION, FLOOR = 0.005, 1e-4
-- A generator that sends less than this part of what it was asked for has reached its own limit.
local KEPT_UP = 0.97
-- A flooded class is asked to get this many times its share, and must get the second.
local FLOOD, ENOUGH_FLOOD = 1.25, 1.05
local PROBE_BYTES, MOST_PROBES_PER_SECOND = 76, 1000

local function round(value) return math.floor(value + 0.5) end

function method.wire_bits(size) return 8 * (size + FRAMING_BYTES) end

-- The highest rate with no loss (RFC 2544, section 26.1), and with 0.5%.
function method.throughput(generator, size, most_bps, seconds)
  local most = most_bps / method.wire_bits(size)
  local trials, rows = {}, {}
  for _, loss_percent in ipairs({0, 0.5}) do
    local low, high, pps, best, limit = 0, most, most, 0, "maximum"
    while high - low > RESOLUTION * high and high > FLOOR * most do
      trials[pps] = trials[pps] or generator.trial(size, pps, seconds)
      local trial = trials[pps]
      local sent_pps = trial.sent / trial.seconds
      if trial.sent - trial.received > trial.sent * loss_percent / 100 then
        high, limit = pps, "loss"
      elseif sent_pps < KEPT_UP * pps then
        high, best, limit = pps, math.max(best, sent_pps), "generator"
      else
        low, best = pps, math.max(best, math.min(pps, sent_pps))
      end
      pps = (low + high) / 2
    end
    rows[#rows + 1] = {frame_bytes = size, loss_percent = loss_percent, pps = round(best),
                       bps = round(best * method.wire_bits(size)), limit = limit}
  end
  return rows
end

-- `report` is what `fairway check --json` prints.
function method.leaves_of(report)
  local leaves, rated = {}, true
  for _, row in ipairs(report.classes) do
    if row.leaf and row.port == "out" then
      leaves[#leaves + 1] = row
      rated = rated and (row.busy_bps or 0) > 0
    end
  end
  if #leaves < 2 or not rated then
    error("the port named 'out' needs two leaves or more, each with a rate or share", 0)
  end
  return leaves
end

local function verdict(loaded, good)
  return not loaded and "underloaded" or good and "pass" or "fail"
end

-- A bound holds while the class keeps to its rate, so only the others are flooded.
local function add_latency(row, generator, leaves, index, seconds, allowance_us)
  local leaf, link, rates = leaves[index], 0, {}
  for _, each in ipairs(leaves) do link = link + each.busy_bps end
  local scale = FLOOD * link / (link - leaf.busy_bps)
  for number, each in ipairs(leaves) do
    rates[number] = each == leaf and 0 or scale * each.busy_bps
  end
  local pps = math.min(MOST_PROBES_PER_SECOND, leaf.rate_bps / 2 / method.wire_bits(PROBE_BYTES))
  local probes = generator.probe(rates, index, pps, seconds)
  row.bound_us, row.max_us = leaf.delay_bound_ns / 1000, probes.max_us
  row.probes, row.probes_lost = probes.received, probes.lost
  row.latency = verdict(probes.offered_bps >= ENOUGH_FLOOD * link,
    probes.received > 0 and probes.lost == 0 and probes.max_us <= row.bound_us + allowance_us)
end

function method.conformance(generator, leaves, seconds, tolerance_percent, allowance_us)
  local rates, rows, loaded = {}, {}, true
  for index, leaf in ipairs(leaves) do rates[index] = FLOOD * leaf.busy_bps end
  local flood = generator.flood(rates, seconds)
  -- One class that runs dry leaves more for all the others.
  for index, leaf in ipairs(leaves) do
    loaded = loaded and flood.offered_bps[index] >= ENOUGH_FLOOD * leaf.busy_bps
  end
  for index, leaf in ipairs(leaves) do
    local measured = flood.received_bps[index]
    local error_percent = 100 * (measured / leaf.busy_bps - 1)
    rows[index] = {name = leaf.name, expected_bps = leaf.busy_bps, measured_bps = round(measured),
                   error_percent = error_percent,
                   rate = verdict(loaded, math.abs(error_percent) <= tolerance_percent)}
    if leaf.delay_bound_ns and leaf.rate_bps > 0 then
      add_latency(rows[index], generator, leaves, index, seconds, allowance_us)
    end
  end
  return rows
end

function method.conforms(rows)
  for _, row in ipairs(rows) do
    if row.rate ~= "pass" or (row.latency or "pass") ~= "pass" then return false end
  end
  return true
end

return method
