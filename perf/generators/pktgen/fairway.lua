-- Measures a router between Pktgen's ports 0 and 1, writes JSON, and ends Pktgen. The settings come
-- from the environment; see docs/how-to/generators.md.
--
--   TEST=rfc2544 pktgen -l 0-2 -- -P -m 1.0 -m 2.1 -f perf/generators/pktgen/fairway.lua
local folder = debug.getinfo(1, "S").source:match("^@(.*/)") or "./"
package.path = folder .. "?.lua;" .. package.path

local json = require("dkjson")
local method = require("method")
local ports = require("ports")

local function positive(name, default)
  local value = tonumber(os.getenv(name) or default)
  if not value or value <= 0 or value == math.huge then
    error(name .. " must be a number above zero", 0)
  end
  return value
end

local function open(path, mode)
  local file, failure = io.open(path, mode)
  return file or error(failure, 0)
end

-- Each reads its settings, and returns the run.
local tests = {}

function tests.rfc2544(seconds)
  local most_bps, sizes = 1e6 * positive("MAX_MBIT", 10000), {}
  for text in ((os.getenv("SIZES") or "64,128,256,512,1024,1280,1518") .. ","):gmatch("(.-),") do
    local size = math.tointeger(tonumber(text) or 0) or 0
    if size < 64 or size > 1518 then error("SIZES must list frames of 64 to 1518 bytes", 0) end
    sizes[#sizes + 1] = size
  end
  return function()
    local rows, good = {}, true
    for _, size in ipairs(sizes) do
      for _, row in ipairs(method.throughput(ports, size, most_bps, seconds)) do
        rows[#rows + 1], good = row, good and row.pps > 0
      end
    end
    return rows, good
  end
end

function tests.conformance(seconds)
  local path = os.getenv("CLASSES") or error("set CLASSES to a file from `fairway check --json`", 0)
  local report = json.decode(open(path):read("a") or "")
  if type(report) ~= "table" or not report.classes then
    error(path .. " is not from `fairway check --json`", 0)
  end
  local leaves = method.leaves_of(report)
  local tolerance, allowance = positive("TOLERANCE_PERCENT", 1), positive("ALLOWANCE_US", 100)
  return function()
    local rows = method.conformance(ports, leaves, seconds, tolerance, allowance)
    return rows, method.conforms(rows)
  end
end

local function prepare()
  local test = tests[os.getenv("TEST")] or error("set TEST to rfc2544 or conformance", 0)
  local run = test(positive("TRIAL_SECONDS", 60))
  local report = os.getenv("REPORT") and open(os.getenv("REPORT"), "w") or io.stdout
  return function()
    ports.open()
    local rows, good = run()
    assert(report:write(json.encode(rows, {indent = true}), "\n"))
    assert(report:flush())
    return good
  end
end

-- pktgen.quit() has no status to give, so the script restores the terminal and exits by itself.
local function finish(status, failure)
  pktgen.stop("all")
  if failure then io.stderr:write("fairway.lua: ", tostring(failure), "\n") end
  os.execute("stty sane 2>/dev/null")
  os.exit(status)
end

pktgen.screen("off")
local prepared, run = pcall(prepare)
if not prepared then finish(2, run) end
local ran, outcome = pcall(run)
finish(ran and outcome and 0 or 1, not ran and outcome)
