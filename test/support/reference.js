// The session rules, written the slow and plain way, for hits as `randomHits` makes them.

const dayOf = (hit) => hit.time.slice(0, 10).replaceAll('-', '')

/** The rows that both models should have. Hits of one instant keep the order that they are given in. */
export function referenceModels(hits) {
  const pages = hits
    .filter(({ status, url }) => status === 200 && !/\.css$|^\/log\.gif/.test(url))
    .sort((a, b) => a.ms - b.ms)
  const sessions = []
  const open = new Map()
  for (const hit of pages) {
    const session = open.get(hit.guid)
    if (session && hit.ms - session.at(-1).ms <= 30 * 60_000) session.push(hit)
    else sessions.push(open.set(hit.guid, [hit]).get(hit.guid))
  }
  return {
    pageviews: sessions.flatMap((session) =>
      session.map((hit, index) => ({
        dt: dayOf(hit),
        guid: hit.guid,
        request: hit.url,
        time_local: hit.time,
        visit_start_ms: session[0].ms,
        visit_step: index + 1,
        page_staylong: String(session[index + 1] ? session[index + 1].ms - hit.ms : 60_000),
      })),
    ),
    visits: sessions.map((session) => ({
      dt: dayOf(session[0]),
      guid: session[0].guid,
      remote_addr: session[0].addr,
      inTime: session[0].time,
      outTime: session.at(-1).time,
      inPage: session[0].url,
      outPage: session.at(-1).url,
      referal: session[0].referer,
      pageVisits: session.length,
    })),
  }
}
