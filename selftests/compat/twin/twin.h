/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_TWIN_H
#define _REB_TWIN_H

#define TWIN_GENL_NAME	"reb_twin"
#define TWIN_PROTO_NAME	"REB_TWIN"

#endif /* _REB_TWIN_H */
