/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The examinations of rebconf doctor.
 */
#ifndef REBCONF_DOCTOR_H
#define REBCONF_DOCTOR_H

#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

enum severity {
	SEVERITY_OK,
	SEVERITY_NOTE,		/* no fault; mostly, what could not be examined */
	SEVERITY_WARNING,	/* it works, with less margin than it was meant to have */
	SEVERITY_ERROR,
};

struct doctor {
	const struct command *command;
	struct overlay overlay;
	json_t *findings;	/* NULL for text */
	unsigned int problems;
	struct rebnl_peer *peers;	/* those to examine */
	size_t peer_count;
};

/*
 * @check names the finding for scripts, and is part of the interface. The text
 * is what was found and then, after a newline, what to do about it.
 */
__printf(4, 5) void doctor_report(struct doctor *doctor, enum severity severity, const char *check,
				  const char *format, ...);

/* Why the module is not loaded. */
void doctor_examine_host(struct doctor *doctor);

/* Whether the uplinks' addresses are here, and leave and arrive by their own links. */
void doctor_examine_uplinks(struct doctor *doctor);

/* Probes the peers, and tells why those that do not answer might not. */
void doctor_examine_peers(struct doctor *doctor, uint64_t timeout_ms);

/* Tells which peers have fallen silent or were never heard: of those named, or else of all. */
void doctor_examine_silence(struct doctor *doctor);

#endif
