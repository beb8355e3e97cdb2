// SPDX-License-Identifier: GPL-2.0
/*
 * The pages of the channels' streams. A busy channel frees as many as it takes,
 * so each CPU keeps some for a moment. That saves the allocator's work and the
 * clearing of each page.
 */

#include <linux/percpu.h>
#include <linux/spinlock.h>
#include <linux/workqueue.h>

#include "core/host.h"
#include "page.h"

/* About two full buffers. KASAN must see each page freed. */
#define POOL_PAGES	(IS_ENABLED(CONFIG_KASAN) ? 0 : 2048)
#define KEEP_JIFFIES	HZ

struct pool {
	spinlock_t lock;	/* against the trimmer; otherwise of one CPU */
	void *first;		/* each page starts with a pointer to the next */
	unsigned int count;
	unsigned int unused;	/* the lowest count since the last trim */
	long lent;
};

static DEFINE_PER_CPU(struct pool, pools);

static void trim(struct work_struct *work);
static DECLARE_DELAYED_WORK(trimmer, trim);

static void *pop(struct pool *pool)
{
	void *page = pool->first;

	if (page) {
		pool->first = *(void **)page;
		pool->unused = min(pool->unused, --pool->count);
	}
	return page;
}

void *reb_host_page_alloc(gfp_t gfp)
{
	struct pool *pool = raw_cpu_ptr(&pools);
	void *page;

	spin_lock_bh(&pool->lock);
	page = pop(pool);
	spin_unlock_bh(&pool->lock);
	if (!page)
		page = kmalloc(REB_PAGE_SIZE, gfp);
	if (page)
		this_cpu_inc(pools.lent);
	return page;
}

void reb_host_page_free(void *page)
{
	struct pool *pool = raw_cpu_ptr(&pools);

	this_cpu_dec(pools.lent);
	spin_lock_bh(&pool->lock);
	if (pool->count != POOL_PAGES) {
		*(void **)page = pool->first;
		pool->first = page;
		page = NULL;
		if (!pool->count++ && !delayed_work_pending(&trimmer))
			schedule_delayed_work(&trimmer, KEEP_JIFFIES);
	}
	spin_unlock_bh(&pool->lock);
	kfree(page);
}

/* Frees the pages that nothing has asked for lately, or @all. Returns whether any are left. */
static bool trim_pools(bool all)
{
	bool left = false;
	int cpu;

	for_each_possible_cpu(cpu) {
		struct pool *pool = per_cpu_ptr(&pools, cpu);
		unsigned int spare;

		spin_lock_bh(&pool->lock);
		for (spare = all ? pool->count : pool->unused; spare; spare--)
			kfree(pop(pool));
		pool->unused = pool->count;
		left |= pool->count != 0;
		spin_unlock_bh(&pool->lock);
	}
	return left;
}

static void trim(struct work_struct *work)
{
	if (trim_pools(false))
		schedule_delayed_work(&trimmer, KEEP_JIFFIES);
}

void __init reb_page_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		spin_lock_init(&per_cpu_ptr(&pools, cpu)->lock);
}

long reb_page_exit(void)
{
	long lent = 0;
	int cpu;

	cancel_delayed_work_sync(&trimmer);
	trim_pools(true);
	for_each_possible_cpu(cpu)
		lent += per_cpu(pools.lent, cpu);
	return lent;
}
