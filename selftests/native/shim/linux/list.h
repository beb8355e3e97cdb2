/* SPDX-License-Identifier: GPL-2.0 */
/* Circular lists under the kernel's names. A removed entry points nowhere. */
#ifndef _REB_SHIM_LIST_H
#define _REB_SHIM_LIST_H

#include <linux/kernel.h>

struct list_head {
	struct list_head *next, *prev;
};

static inline void INIT_LIST_HEAD(struct list_head *head)
{
	*head = (struct list_head){ head, head };
}

static inline bool list_empty(const struct list_head *head)
{
	return head->next == head;
}

static inline bool list_is_last(const struct list_head *item, const struct list_head *head)
{
	return item->next == head;
}

static inline void list_add(struct list_head *item, struct list_head *after)
{
	*item = (struct list_head){ after->next, after };
	after->next->prev = item;
	after->next = item;
}

static inline void list_add_tail(struct list_head *item, struct list_head *before)
{
	list_add(item, before->prev);
}

static inline void list_del(struct list_head *item)
{
	item->prev->next = item->next;
	item->next->prev = item->prev;
	*item = (struct list_head){ NULL, NULL };
}

static inline void list_del_init(struct list_head *item)
{
	list_del(item);
	INIT_LIST_HEAD(item);
}

#define list_entry(item, type, link)		container_of(item, type, link)
#define list_first_entry(head, type, link)	list_entry((head)->next, type, link)
#define list_last_entry(head, type, link)	list_entry((head)->prev, type, link)
#define list_next_entry(at, link)		list_entry((at)->link.next, typeof(*(at)), link)
#define list_prev_entry(at, link)		list_entry((at)->link.prev, typeof(*(at)), link)
#define list_first_entry_or_null(head, type, link) \
	(list_empty(head) ? NULL : list_first_entry(head, type, link))

#define __list_is_head(at, head, link) \
	((const char *)(at) + offsetof(typeof(*(at)), link) == (const char *)(head))

#define list_for_each_entry(at, head, link)					\
	for ((at) = list_first_entry(head, typeof(*(at)), link);		\
	     !__list_is_head(at, head, link); (at) = list_next_entry(at, link))

#define list_for_each_entry_reverse(at, head, link)				\
	for ((at) = list_last_entry(head, typeof(*(at)), link);			\
	     !__list_is_head(at, head, link); (at) = list_prev_entry(at, link))

#define list_for_each_entry_safe(at, after, head, link)				\
	for ((at) = list_first_entry(head, typeof(*(at)), link);		\
	     !__list_is_head(at, head, link) && ((after) = list_next_entry(at, link), true); \
	     (at) = (after))

#endif /* _REB_SHIM_LIST_H */
