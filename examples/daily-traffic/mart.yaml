# A day's rows come from that day's pageviews and visits alone, so a build redoes only the days that have changed.
incremental: true
partitionBy: [dt]
