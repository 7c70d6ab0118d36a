import type { QueryContext } from '../query-context.js'
import { checkUsers, daysOf, defineAudience } from './audience.js'
import { sessionStats } from './buckets.js'
import { topCategories } from './categories.js'
import { keywordsBySession, readActions, readSearches } from './details.js'
import { pageConversion } from './funnel.js'
import type { SessionParameters } from './parameters.js'
import type { SessionAnalysis } from './result.js'
import { drawSample } from './sample.js'
import { chooseSource, defineSource } from './source.js'

/** Analyzes the sessions of an audience. Without `details`, `session_detail` stays empty. */
export async function analyzeSessions(
  context: QueryContext,
  parameters: SessionParameters,
  { details = true }: { details?: boolean } = {},
): Promise<SessionAnalysis> {
  const { engine } = context
  const { sampleSize = 1000, seed = '0', targetPageFlow = [] } = parameters
  const source = chooseSource(context, parameters.source)
  checkUsers(context, source, parameters)
  await defineSource(context, source, { days: daysOf(parameters) })
  await defineAudience(context, source, parameters)

  const stats = await sessionStats(engine)
  const sample = await drawSample(engine, sampleSize, seed)
  const top = await topCategories(engine)
  const hops = await pageConversion(engine, targetPageFlow)
  await engine.drop('analysis_audience')

  const actions = details ? await readActions(engine, sessionIds([...sample, ...top.sessions])) : []
  const keywords = keywordsBySession(details ? actions : await readSearches(engine, sessionIds(sample)))
  return {
    session_aggr_stat: stats,
    session_random_extract: sample.map((session) => ({
      ...session,
      search_keywords: [...(keywords.get(session.session_id) ?? [])].join(','),
    })),
    top10_category: top.categories,
    top10_category_session: top.sessions,
    session_detail: actions,
    page_split_convert_rate: hops,
  }
}

const sessionIds = (rows: readonly { session_id: string }[]) => [...new Set(rows.map(({ session_id }) => session_id))]
