/* SPDX-License-Identifier: GPL-2.0 */
/* The pool behind reb_host_page_alloc(). */
#ifndef _REB_PAGE_H
#define _REB_PAGE_H

void reb_page_init(void);

/* Returns the number of pages that were never given back. */
long reb_page_exit(void);

#endif /* _REB_PAGE_H */
