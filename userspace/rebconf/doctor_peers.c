// SPDX-License-Identifier: GPL-2.0
/* What the peers' answers, or their silence, point to. */
#include <string.h>

#include "rebconf/doctor.h"
#include "rebconf/fault.h"
#include "rebconf/probe.h"
#include "rebconf/route.h"

/* What rebd has to say of the peer, or NULL. */
static const json_t *daemon_view(const json_t *status, uint32_t node)
{
	const json_t *entry;
	size_t i;

	json_array_foreach(json_object_get(status, "peers"), i, entry) {
		if (json_get_integer(entry, "id") == node)
			return entry;
	}
	return NULL;
}

static void report_mismatch(struct doctor *doctor, const char *name, const json_t *view)
{
	const char *theirs = json_get_string(view, "peer_key");
	const char *ours = json_get_string(view, "key") ?: "?";

	if (theirs)
		doctor_report(doctor, SEVERITY_ERROR, "key-mismatch",
			      "key mismatch: %s uses another kind of key (%s) than we do (%s)\nRun rebconf check on both hosts, and give them the same key= words and the same pairwise key, or none.",
			      name, theirs, ours);
	else
		doctor_report(doctor, SEVERITY_ERROR, "key-mismatch",
			      "key mismatch: handshakes from %s arrive, and fail authentication\n%s Then run rebconf reload.",
			      name, strcmp(ours, "public") ?
			      "Both key files must have the same key for each other: copy them from one run of rebconf genkeys." :
			      "Compare what rebconf pubkey prints on each host with key= in the other's nodes.cfg.");
}

static bool has_address(const struct rebnl_peer *peer)
{
	for (unsigned int i = 0; i < peer->uplink_count; i++) {
		if (address_len(&peer->uplinks[i].address))
			return true;
	}
	return false;
}

static void report_no_session(struct doctor *doctor, const struct rebnl_peer *peer,
			      const char *name, const json_t *view, bool probed)
{
	if (json_get_integer(view, "key_mismatches"))
		report_mismatch(doctor, name, view);
	else if (!has_address(peer))
		doctor_report(doctor, SEVERITY_NOTE, "peer",
			      "%s has no known address, and has %s", name,
			      rebnl_peer_heard(peer) ? "no session" : "not called us");
	else if (probed)
		doctor_report(doctor, SEVERITY_ERROR, "no-answer",
			      "%s does not answer at %s\nIts rebd is down, a firewall blocks the UDP port at either end, or it has another key or no line for us. Run rebconf doctor there.",
			      name, uplink_list(peer->uplinks, peer->uplink_count).text);
	else
		doctor_report(doctor, SEVERITY_NOTE, "peer", "no session with %s", name);
}

static void report_faults(struct doctor *doctor, const struct rebnl_peer *peer)
{
	static const char *const advice[] = {
		[FAULT_EVERYWHERE] = "The peer is down or cut off, or a firewall blocks the UDP port.",
		[FAULT_DIRECT] = "A relay stands in. Look for a firewall that blocks the UDP port, or for NAT at both ends.",
		[FAULT_LOCAL_UPLINK] = "Check that link and its gateway, and that no firewall blocks its UDP port.",
		[FAULT_REMOTE_UPLINK] = "Check that link at the peer, and that no firewall blocks its UDP port.",
		[FAULT_RELAY] = "The relay must be up, must relay, and needs a line and a key for both of us.",
		[FAULT_ROUTE] = "Both uplinks work otherwise: look for a firewall or a routing fault between them.",
	};
	struct fault faults[FAULTS_MAX];
	unsigned int count = routes_diagnose(&doctor->overlay, peer, faults);

	for (const struct fault *fault = faults; fault < faults + count; fault++) {
		if (fault->place == FAULT_EVERYWHERE)
			doctor_report(doctor, SEVERITY_ERROR, "no-answer", "%s\n%s", fault->text,
				      advice[fault->place]);
		else
			doctor_report(doctor, SEVERITY_WARNING,
				      fault->place == FAULT_RELAY ? "relay" : "blocked", "%s\n%s",
				      fault->text, advice[fault->place]);
	}
}

static void examine_peer(struct doctor *doctor, const struct rebnl_peer *peer, const json_t *view,
			 bool probed)
{
	const char *name = overlay_label(&doctor->overlay, peer->id);
	struct peer_summary summary = peer_summarize(peer);
	unsigned int problems = doctor->problems;
	const json_t *node;
	size_t i;

	if (!peer->session) {
		report_no_session(doctor, peer, name, view, probed);
		return;
	}
	/* Anyone can forge a handshake, so while routes answer a failed one proves nothing. */
	if (!summary.routes_up && json_get_integer(view, "key_mismatches"))
		report_mismatch(doctor, name, view);
	else
		report_faults(doctor, peer);
	json_array_foreach(json_object_get(view, "differing"), i, node)
		doctor_report(doctor, SEVERITY_WARNING, "differing-config",
			      "the nodes.cfg of %s differs from ours in the line for %s\nCompare what rebconf check prints on both hosts: uplinks must be in the same order. Then run rebconf reload.",
			      name, json_string_value(node) ?: "?");
	if (doctor->problems == problems)
		doctor_report(doctor, SEVERITY_OK, "peer", "%s: %s, %u of %u routes up, round trip %s",
			      name, summary.state_name, summary.routes_up, peer->route_count,
			      measured_str(summary.rtt_us));
}

void doctor_examine_peers(struct doctor *doctor, uint64_t timeout_ms)
{
	struct overlay *overlay = &doctor->overlay;
	bool probed = overlay->local.daemon;
	json_t *status;

	if (probed && probe_until_settled(overlay, doctor->peers, doctor->peer_count, timeout_ms)) {
		doctor_report(doctor, SEVERITY_NOTE, "peers",
			      "peers are not probed, since that needs CAP_NET_ADMIN");
		probed = false;
	}
	status = overlay_ask_daemon(overlay, "status");
	for (size_t i = 0; i < doctor->peer_count; i++)
		examine_peer(doctor, &doctor->peers[i], daemon_view(status, doctor->peers[i].id),
			     probed);
	json_decref(status);
}
