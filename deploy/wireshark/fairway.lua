-- Wireshark dissector for the frames between Fairway routers, as docs/reference/peer-protocol.md specifies them.
-- Copy it to ~/.local/lib/wireshark/plugins/, or run: tshark -X lua_script:fairway.lua

local fairway = Proto("fairway", "Fairway")

local VERSION, HEADER, CONTROL_HEADER, TAG = 1, 10, 28, 16
local AMES, REGULATION = 1, 2
local DISCIPLINES = {[AMES] = "AMES", [REGULATION] = "Regulation"}
local TYPES = {"Hello", "Stop", "Probe", "Link state"}

local fields = {}
for _, field in ipairs({
  {"version", "uint8", "Version"},
  {"discipline", "uint8", "Discipline", base.DEC, DISCIPLINES, 0xf0},
  {"round", "uint8", "Round bit", base.DEC, nil, 0x0f},
  {"bottleneck", "uint8", "Links to the bottleneck", base.DEC, nil, 0x0f},
  {"weight", "uint16", "Weight"},
  {"rate", "uint64", "Rate (bit/s)"},
  {"class", "uint32", "Class", base.HEX},
  {"ethertype", "uint16", "EtherType", base.HEX},
  {"type", "uint8", "Type", base.DEC, TYPES},
  {"length", "uint16", "Length"},
  {"sender", "uint64", "Sender", base.HEX},
  {"token", "uint64", "Token", base.HEX},
  {"sequence", "uint64", "Sequence number"},
  {"tag", "bytes", "Tag (not verified)"},
  {"hello.offer", "uint64", "Offer", base.HEX},
  {"hello.token", "uint64", "Accepted token", base.HEX},
  {"hello.holder", "uint64", "Its holder", base.HEX},
  {"hello.answer", "uint8", "Answer"},
  {"stop.duration", "uint64", "Stop for (ns)"},
  {"stop.stalled", "uint64", "Head of the chain silent for (ns)"},
  {"probe.discipline", "uint8", "Discipline", base.DEC, DISCIPLINES},
  {"probe.back", "uint8", "Links still to go back over"},
  {"probe.flow", "uint32", "Flow number"},
  {"probe.ip_version", "uint8", "IP version"},
  {"probe.protocol", "uint8", "Protocol"},
  {"probe.fragment", "uint8", "Fragment"},
  {"probe.src_port", "uint16", "Source port"},
  {"probe.dst_port", "uint16", "Destination port"},
  {"probe.src", "ipv4", "Source"},
  {"probe.dst", "ipv4", "Destination"},
  {"probe.src6", "ipv6", "Source"},
  {"probe.dst6", "ipv6", "Destination"},
  {"probe.hops", "uint8", "Hops"},
  {"probe.port", "uint8", "Arrived by port"},
  {"link", "uint64", "Link", base.HEX},
  {"share", "uint64", "Share (bit/s)"},
  {"link_state.sequence", "uint64", "Link's sequence number"},
  {"link_state.classes", "uint8", "Classes"},
}) do
  fields[field[1]] = ProtoField[field[2]]("fairway." .. field[1], field[3], field[4], field[5],
                                          field[6])
end
fairway.fields = fields

local malformed = ProtoExpert.new("fairway.malformed", "Too short, or of an unknown version or type",
                                  expert.group.MALFORMED, expert.severity.ERROR)
fairway.experts = {malformed}

local CUT_SHORT = {}

-- Returns a function that takes the next bytes, and shows them if it is given a field's name.
local function reader(buffer, tree)
  local offset = 0
  return function(size, name)
    if offset + size > buffer:len() then error(CUT_SHORT) end
    local range = buffer(offset, size)
    offset = offset + size
    if name then tree:add(fields[name], range) end
    return range
  end
end

-- By type. Each returns the frame's summary.
local bodies = {
  function(take)
    take(8, "hello.offer")
    take(8, "hello.token")
    take(8, "hello.holder")
    return take(1, "hello.answer"):uint() == 0 and "Hello" or "Hello (answer)"
  end,
  function(take)
    local duration = take(8, "stop.duration"):uint64():tonumber()
    take(8, "stop.stalled")
    return duration == 0 and "Go" or string.format("Stop for %g ms", duration / 1e6)
  end,
  function(take)
    take(1, "probe.discipline")
    local back = take(1, "probe.back"):uint()
    take(4, "probe.flow")
    take(4, "class")
    local ip_version = take(1, "probe.ip_version"):uint()
    take(1, "probe.protocol")
    take(1, "probe.fragment")
    take(1)
    take(2, "probe.src_port")
    take(2, "probe.dst_port")
    for _, name in ipairs({"probe.src", "probe.dst"}) do
      if ip_version == 6 then
        take(16, name .. "6")
      else
        take(4, name)
        take(12)
      end
    end
    for _ = 1, take(1, "probe.hops"):uint() do
      take(8, "link")
      take(8, "share")
      take(1, "probe.port")
    end
    return back == 0 and "Probe" or "Probe (returning)"
  end,
  function(take)
    take(8, "link")
    take(8, "link_state.sequence")
    for _ = 1, take(1, "link_state.classes"):uint() do
      take(4, "class")
      take(8, "share")
    end
    return "Link state"
  end,
}

-- These two return whether the frame made sense.
local function control(take, buffer, pinfo, tree)
  local body = bodies[take(1, "type"):uint()]
  local length = take(2, "length"):uint()
  take(8, "sender")
  take(8, "token")
  take(8, "sequence")
  if not body or length <= CONTROL_HEADER or length + TAG > buffer:len() then return false end
  pinfo.cols.info = body(reader(buffer(CONTROL_HEADER, length - CONTROL_HEADER):tvb(), tree))
  tree:add(fields.tag, buffer(length, TAG))
  return true
end

local function data(take, buffer, pinfo, tree, root)
  local mark = take(1, "discipline")
  local discipline = mark:bitfield(0, 4)
  if discipline == AMES then
    tree:add(fields.round, mark)
    take(2, "weight")
  elseif discipline == REGULATION then
    tree:add(fields.bottleneck, mark)
    local rate = take(2)
    tree:add(fields.rate, rate, UInt64(2048 + rate:bitfield(5, 11)):lshift(rate:bitfield(0, 5)))
  else
    return false
  end
  take(4, "class")
  local ethertype = take(2, "ethertype"):uint()
  tree:set_len(HEADER)
  if buffer:len() > HEADER then
    DissectorTable.get("ethertype"):try(ethertype, buffer(HEADER):tvb(), pinfo, root)
  end
  return true
end

local KINDS = {[0x88b5] = data, [0x88b6] = control}

function fairway.dissector(buffer, pinfo, root)
  pinfo.cols.protocol = "Fairway"
  local tree = root:add(fairway, buffer())
  local take = reader(buffer, tree)
  local finished, result = pcall(function()
    return take(1, "version"):uint() == VERSION and
               KINDS[pinfo.match_uint](take, buffer, pinfo, tree, root)
  end)
  if not finished and result ~= CUT_SHORT then error(result, 0) end
  if result ~= true then tree:add_proto_expert_info(malformed) end
end

for ethertype in pairs(KINDS) do
  DissectorTable.get("ethertype"):add(ethertype, fairway)
end
