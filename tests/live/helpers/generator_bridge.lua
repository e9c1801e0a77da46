-- Calls a function of the Pktgen script with a generator that is at the other end of a pipe.
--   lua5.4 generator_bridge.lua FOLDER MODULE FUNCTION ARGUMENTS
package.path = arg[1] .. "/?.lua;" .. package.path
local json = require("dkjson")

local function say(message)
  io.write(json.encode(message), "\n")
  io.flush()
end

local generator = setmetatable({}, {__index = function(_, name)
  return function(...)
    say({call = name, arguments = {...}})
    return (json.decode(io.read("l")))
  end
end})

local arguments = json.decode(arg[4])
if arguments[1] == "generator" then arguments[1] = generator end
local outcome = {pcall(require(arg[2])[arg[3]], table.unpack(arguments))}
say(outcome[1] and {results = {table.unpack(outcome, 2)}} or {error = outcome[2]})
