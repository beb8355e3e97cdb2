-- SPDX-License-Identifier: GPL-2.0
--
-- A Wireshark dissector for REB. docs/protocol.md explains the format.
--
--	tshark -X lua_script:reb.lua -r capture.pcap
--
-- It takes UDP port 7000, and elsewhere any flow that starts with a handshake;
-- "Decode As" serves the rest. It has no keys, so it checks no tag and does not
-- look into encrypted packets.

local reb = Proto("reb", "Resilient Event Bus")

local PORT, VERSION, HEADER_LEN, TAG_LEN, FRAME_HEADER_LEN = 7000, 1, 16, 16, 3
local HANDSHAKE, AUTHENTICATED, ENCRYPTED = 1, 2, 3
local MESSAGE_HEADER_LEN, MESSAGE_MAC_LEN = 12, 16

local packet_types = { "Handshake", "Authenticated", "Encrypted" }
local message_types = {
	"Initiation", "Response", "Confirmation", "Challenge", "Greeting", "Reminder",
}
local key_kinds = { "Pairwise", "Public", "Both" }
local frame_types = {
	[0] = "PADDING", "ACK", "BLOCK", "OPEN", "STATE", "RESET", "FORWARD", "FORWARDED", "CLOCK",
}
local reset_reasons = {
	[0] = "Gone", "No listener", "Backlog", "Limit", "Protocol", "Aborted",
}

local fields = {}

local function field(kind, name, label, ...)
	fields[name] = ProtoField[kind]("reb." .. name, label, ...)
end

local function flag(name, label, mask)
	field("bool", name, label, 8, nil, mask)
end

field("uint8", "version", "Version")
field("uint8", "type", "Type", base.DEC, packet_types)
field("string", "source", "Source node")
field("uint16", "key_id", "Key id")
flag("relayed", "Relayed", 0x01)
flag("ack_now", "Acknowledge now", 0x02)
flag("ack_widely", "Acknowledge widely", 0x04)
field("uint8", "uplink", "Sender's uplink")
field("uint8", "lane", "Lane")
field("uint64", "number", "Packet number")
field("bytes", "ciphertext", "Encrypted frames")
field("bytes", "tag", "Tag")

field("uint8", "handshake.version", "Version")
field("uint8", "handshake.type", "Message", base.DEC, message_types)
field("uint8", "handshake.key", "Kind of key", base.DEC, key_kinds)
field("uint64", "handshake.id", "Exchange", base.HEX)
field("bytes", "handshake.body", "Body")

field("uint8", "frame", "Frame", base.DEC, frame_types)
field("uint16", "frame.len", "Length")
field("uint8", "ack.lane", "Lane")
field("uint64", "ack.largest", "Largest packet number")
field("uint32", "ack.delay_us", "Delay (us)")
field("uint8", "ack.words", "Words")
field("uint64", "ack.word", "Received", base.HEX)
field("uint32", "channel.receiver", "Receiver's channel")
field("uint32", "channel.sender", "Sender's channel")
flag("channel.encrypt", "Send only encrypted blocks", 0x01)
flag("channel.finished", "Finished sending", 0x02)
flag("channel.stopped", "Stopped receiving", 0x04)
field("uint64", "block.offset", "Segment offset")
field("uint16", "block.segment_len", "Segment length")
flag("block.retransmitted", "Retransmitted", 0x80)
field("uint8", "block.k", "Source blocks", base.DEC, nil, 0x7f)
field("uint8", "block.index", "Index")
field("bool", "block.repair", "Repair block")
field("bytes", "block.data", "Data")
field("uint16", "open.source_port", "Source port")
field("uint16", "open.port", "Port")
field("uint32", "open.window", "Window")
field("uint32", "state.serial", "Serial")
field("uint64", "state.received", "Received")
field("uint64", "state.limit", "Limit")
field("uint64", "state.end", "End")
field("uint8", "reset.reason", "Reason", base.DEC, reset_reasons)
field("uint32", "clock.time_us", "Time of day (us)")
field("string", "relay.node", "Node")
field("uint8", "relay.uplink", "Uplink")
reb.fields = fields

local malformed = ProtoExpert.new("reb.malformed", "Too short for what it claims to be",
				  expert.group.MALFORMED, expert.severity.ERROR)
reb.experts = { malformed }

local function node_name(range)
	local node = range:uint()
	return node >= 0x8000 and "sen" .. (node - 0x8000) or "eng" .. node
end

-- A layout lists { bytes, field... } in the order of the wire.
local function add_layout(tree, range, layout)
	local offset = 0
	for _, entry in ipairs(layout) do
		if offset + entry[1] > range:len() then
			tree:add_proto_expert_info(malformed)
			return nil
		end
		local part = range(offset, entry[1])
		for i = 2, #entry do
			if entry.node then
				tree:add(fields[entry[i]], part, node_name(part))
			else
				tree:add(fields[entry[i]], part)
			end
		end
		offset = offset + entry[1]
	end
	return offset
end

local header_layout = {
	{ 1, "version" }, { 1, "type" }, { 2, "source", node = true }, { 2, "key_id" },
	{ 1, "relayed", "ack_now", "ack_widely" }, { 1, "uplink" }, { 1, "lane" }, { 7, "number" },
}
local message_layout = {
	{ 1, "handshake.version" }, { 1, "handshake.type" }, { 1, "handshake.key" }, { 1 },
	{ 8, "handshake.id" },
}
local channel_flags = { 1, "channel.encrypt", "channel.finished", "channel.stopped" }
local relay_layout = { { 2, "relay.node", node = true }, { 1, "relay.uplink" } }
local frame_layouts = {
	ACK = { { 1, "ack.lane" }, { 7, "ack.largest" }, { 4, "ack.delay_us" }, { 1, "ack.words" } },
	BLOCK = {
		{ 4, "channel.receiver" }, { 8, "block.offset" }, { 2, "block.segment_len" },
		{ 1, "block.retransmitted", "block.k" }, { 1, "block.index" },
	},
	OPEN = {
		{ 4, "channel.sender" }, { 2, "open.source_port" }, { 2, "open.port" },
		{ 4, "open.window" }, channel_flags,
	},
	STATE = {
		{ 4, "channel.receiver" }, { 4, "channel.sender" }, { 4, "state.serial" },
		{ 8, "state.received" }, { 8, "state.limit" }, { 8, "state.end" }, channel_flags,
	},
	CLOCK = { { 4, "clock.time_us" } },
	RESET = { { 4, "channel.receiver" }, { 4, "channel.sender" }, { 1, "reset.reason" } },
	FORWARD = relay_layout,
	FORWARDED = relay_layout,
}

local dissect_packet

-- These take what follows a frame's layout, and may return more for the summary.
local function ack_tail(tree, body, offset)
	local last = offset + 8 * body(offset - 1, 1):uint() - 8
	for word = offset, math.min(last, body:len() - 8), 8 do
		tree:add(fields["ack.word"], body(word, 8))
	end
end

local function block_tail(tree, body, offset)
	local k, index = body(offset - 2, 1):uint() % 0x80, body(offset - 1, 1):uint()
	tree:add(fields["block.repair"], body(offset - 1, 1), index >= k):set_generated()
	tree:add(fields["block.data"], body(offset))
	return (" %s %d of %d"):format(index >= k and "repair" or "source", index, k)
end

local function relay_tail(tree, body, offset, depth)
	if depth == 0 then
		return (" %s (%s)"):format(node_name(body(0, 2)), dissect_packet(tree, body(offset), 1))
	end
end

local frame_tails = { ACK = ack_tail, BLOCK = block_tail, FORWARD = relay_tail, FORWARDED = relay_tail }

local function dissect_frame(parent, range, depth)
	local name = frame_types[range(0, 1):uint()] or "Unknown"
	local tree = parent:add(fields["frame"], range(0, 1))
	tree:set_len(range:len())
	tree:add(fields["frame.len"], range(1, 2))
	if not frame_layouts[name] then
		return name
	end
	if range:len() == FRAME_HEADER_LEN then
		tree:add_proto_expert_info(malformed)
		return name
	end
	local body = range(FRAME_HEADER_LEN)
	local offset = add_layout(tree, body, frame_layouts[name])
	if offset and offset < body:len() and frame_tails[name] then
		return name .. (frame_tails[name](tree, body, offset, depth) or "")
	end
	return name
end

local function dissect_frames(tree, range, depth)
	local names, offset = {}, 0
	while offset < range:len() do
		local left = range:len() - offset
		local len = left >= FRAME_HEADER_LEN and FRAME_HEADER_LEN + range(offset + 1, 2):uint()
		if not len or len > left then
			tree:add_proto_expert_info(malformed)
			break
		end
		names[#names + 1] = dissect_frame(tree, range(offset, len), depth)
		offset = offset + len
	end
	return table.concat(names, ", ")
end

local function dissect_handshake(tree, range)
	local body_len = range:len() - MESSAGE_HEADER_LEN - MESSAGE_MAC_LEN
	if not add_layout(tree, range, message_layout) or body_len < 0 then
		tree:add_proto_expert_info(malformed)
		return "Handshake"
	end
	if body_len > 0 then
		tree:add(fields["handshake.body"], range(MESSAGE_HEADER_LEN, body_len))
	end
	tree:add(fields["tag"], range(MESSAGE_HEADER_LEN + body_len))
	return "Handshake " .. (message_types[range(1, 1):uint()] or "")
end

local function dissect_body(tree, packet_type, range, depth)
	local len = range:len() - TAG_LEN
	local summary = packet_type == ENCRYPTED and "Encrypted" or "Empty"
	if packet_type == HANDSHAKE then
		return dissect_handshake(tree, range)
	elseif not packet_types[packet_type] then
		return "Unknown type"
	elseif len > 0 and packet_type == AUTHENTICATED then
		summary = dissect_frames(tree, range(0, len), depth)
	elseif len > 0 then
		tree:add(fields["ciphertext"], range(0, len))
	end
	tree:add(fields["tag"], range(len))
	return summary
end

-- Returns the packet's summary. The depth is 1 inside a relay's frame.
function dissect_packet(parent, range, depth)
	local tree = parent:add(reb, range)
	if range:len() < HEADER_LEN + TAG_LEN then
		tree:add_proto_expert_info(malformed)
		return "Too short"
	end
	if range(0, 1):uint() ~= VERSION then
		tree:add(fields["version"], range(0, 1))
		return "Unknown version"
	end
	add_layout(tree, range, header_layout)
	local summary = node_name(range(2, 2)) .. ": " ..
			dissect_body(tree, range(1, 1):uint(), range(HEADER_LEN), depth)
	tree:append_text(", " .. summary)
	return summary
end

function reb.dissector(buffer, pinfo, tree)
	if buffer:len() == 0 then
		return 0
	end
	pinfo.cols.protocol = "REB"
	if buffer:len() < buffer:reported_len() then
		add_layout(tree:add(reb, buffer()), buffer(), header_layout)
		pinfo.cols.info = "Cut short by the capture"
	else
		pinfo.cols.info = dissect_packet(tree, buffer(), 0)
	end
	return buffer:len()
end

-- A handshake has enough fixed bytes to be told from other protocols.
local function recognize(buffer, pinfo, tree)
	if buffer:len() < HEADER_LEN + MESSAGE_HEADER_LEN + MESSAGE_MAC_LEN or
	   buffer(0, 1):uint() ~= VERSION or buffer(1, 1):uint() ~= HANDSHAKE or
	   buffer(4, 2):uint() ~= 0 or buffer(8, 4):uint() ~= 0 or buffer(12, 4):uint() ~= 0 or
	   not message_types[buffer(HEADER_LEN + 1, 1):uint()] then
		return false
	end
	pinfo.conversation = reb
	reb.dissector(buffer, pinfo, tree)
	return true
end

DissectorTable.get("udp.port"):add(PORT, reb)
reb:register_heuristic("udp", recognize)
