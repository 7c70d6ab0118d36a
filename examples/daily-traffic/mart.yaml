# A day's rows come from that day's pageviews and their visits, so a build redoes only the days that have changed.
incremental: true
