// SPDX-License-Identifier: GPL-2.0
/*
 * For LD_PRELOAD: a program that looks for REB's netlink family finds the twin's.
 * The twin then tells it the number of its socket family.
 */
#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <linux/reb_netlink.h>
#include <string.h>

#include "twin.h"

void mnl_attr_put_strz(struct nlmsghdr *message, uint16_t type, const char *text)
{
	if (message->nlmsg_type == GENL_ID_CTRL && type == CTRL_ATTR_FAMILY_NAME &&
	    !strcmp(text, REB_GENL_NAME))
		text = TWIN_GENL_NAME;
	mnl_attr_put(message, type, strlen(text) + 1, text);
}
