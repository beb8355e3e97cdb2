/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a file's name says about it: whether it is one of a log's rotations, and
 * of which age.
 */
#ifndef REBGW_KIN_H
#define REBGW_KIN_H

#include <stdbool.h>

/* The examples are for app.log. */
enum kinship {
	KIN_NONE,
	KIN_STEM,	/* app_long.log: most likely another log */
	KIN_MAYBE,	/* app.1.log, app-2.log, app.log.old: it takes more to tell */
	KIN_SURE,	/* app.log.1, app.log-20310102, app.2031-01-02.log */
};

struct kin {
	enum kinship level;
	bool same_name;
	bool stamped;	/* with a date or a time */
	long number;	/* if it has nothing but a count, or else -1 */
	char date[32];	/* sorts by age; empty if the name does not */
};

/* Of @name, less any ending for compression, in a folder named @folder, to the log @base. */
struct kin kin_of(const char *name, const char *folder, const char *base);

/* Whether @name starts with a year and a month. */
bool kin_is_date(const char *name);

/* Whether it is what editors call the file that they replace. */
bool kin_is_backup(const char *name);

/* Whether two paths differ in their numbers at most. */
bool kin_same_shape(const char *a, const char *b);

#endif
