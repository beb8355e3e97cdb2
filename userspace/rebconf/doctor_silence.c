// SPDX-License-Identifier: GPL-2.0
/* How long the peers without a session have been silent. It sends nothing, so it covers all. */
#include "rebconf/doctor.h"
#include "rebconf/route.h"

/* More lost peers than this have one cause, and would scroll it off the screen. */
#define LOST_LISTED 16

struct tally {
	struct doctor *doctor;
	size_t lost;
	size_t unheard;
	uint64_t unheard_ms;	/* the longest, and whose that is */
	struct node_title unheard_title;
};

static void report_lost(struct doctor *doctor, const struct rebnl_peer *peer)
{
	doctor_report(doctor, SEVERITY_ERROR, "silent",
		      "%s was last heard %s ago\nIt is down or cut off: run rebconf doctor there. If it is gone for good, run rebconf peer remove %s.",
		      node_title(peer->id, peer->name).text, duration_str(peer->silence_ms * 1000),
		      node_id_str(peer->id));
}

/* A peer that never had a channel with us may have no reason to talk, so that is no fault. */
static int tally_peer(const struct rebnl_peer *peer, void *arg)
{
	struct tally *tally = arg;

	if (peer_is_lost(peer) && tally->lost++ < LOST_LISTED)
		report_lost(tally->doctor, peer);
	if (peer->contact != REB_CONTACT_NONE)
		return 0;
	if (!tally->unheard++ || peer->silence_ms > tally->unheard_ms) {
		tally->unheard_ms = peer->silence_ms;
		tally->unheard_title = node_title(peer->id, peer->name);
	}
	return 0;
}

void doctor_examine_silence(struct doctor *doctor)
{
	struct overlay *overlay = &doctor->overlay;
	struct tally tally = { .doctor = doctor };
	char others[sizeof(", nor have 65535 more peers")] = "";

	for (int i = 0; i < doctor->command->count; i++)
		tally_peer(&doctor->peers[i], &tally);
	if (!doctor->command->count)
		overlay_check(overlay, rebnl_dump_peers(overlay->nl, false, tally_peer, &tally));

	if (tally.lost > LOST_LISTED)
		doctor_report(doctor, SEVERITY_ERROR, "silent",
			      "%zu peers in all have fallen silent\nrebconf status lists them.",
			      tally.lost);
	if (tally.unheard > 1)
		snprintf(others, sizeof(others), ", nor %s %hu more peer%s",
			 tally.unheard > 2 ? "have" : "has", (unsigned short)(tally.unheard - 1),
			 plural(tally.unheard - 1));
	if (tally.unheard)
		doctor_report(doctor, SEVERITY_NOTE, "unheard",
			      "%s has not been heard in the %s since the module was given it%s\nThat is a fault only if it should talk to this node. See rebconf status --all.",
			      tally.unheard_title.text, duration_str(tally.unheard_ms * 1000), others);
}
