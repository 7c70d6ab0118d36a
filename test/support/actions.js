// Generated action files, and a reference session analysis in plain JavaScript to compare the SQL with.

import { loadConfig } from '#dist/config/load.js'
import { loadFiles } from '#dist/etl/load/load.js'
import { timeText } from './logs.js'
import { seeded } from './random.js'
import { scratch, scratchFile, textOf } from './scratch.js'

export const KEYWORDS = ["it's", '50%', '🎁', 'a,b', '"x" \\ y', '火锅']

export const jsonLines = (rows) => scratchFile('rows.jsonl', textOf(rows.map((row) => JSON.stringify(row))))

/** Loads actions and users into a new data folder, and returns its configuration. */
export async function loaded(actions, users, options = {}) {
  const config = await loadConfig({ dir: scratch(), ...options })
  await loadFiles(config, 'user_visit_action', [jsonLines(actions)])
  if (users) await loadFiles(config, 'user_info', [jsonLines(users)])
  return config
}

/**
 * Generates sessions over three days. Some cross midnight, many actions are simultaneous, and some users have no row.
 */
export function randomShop(seed, sessions) {
  const { random, below, pick } = seeded(seed)
  const maybe = (chance, value) => (random() < chance ? value : null)
  const ids = () => Array.from({ length: 1 + below(3) }, () => below(15)).join()
  const actions = Array.from({ length: sessions }, (_, number) => {
    let ms = Date.UTC(2024, 1, 28, 22) + below(50 * 3600) * 1000
    const user_id = String(below(30))
    return Array.from({ length: 1 + below(12) }, () => {
      ms += pick([0, 0, 1, 5, 40, 1500]) * 1000
      return {
        user_id,
        session_id: `s${number}`,
        page_id: String(below(4)),
        action_time: timeText(ms),
        search_keyword: maybe(0.1, pick(KEYWORDS)),
        click_category_id: maybe(0.4, String(below(13))),
        click_product_id: maybe(0.2, String(below(99))),
        order_category_ids: maybe(0.1, ids()),
        order_product_ids: maybe(0.1, ids()),
        pay_category_ids: maybe(0.1, ids()),
        pay_product_ids: maybe(0.1, ids()),
      }
    })
  }).flat()
  const users = Array.from({ length: 25 }, (_, id) => ({
    user_id: String(id),
    age: maybe(0.9, 18 + below(6)),
    professional: pick(['nurse', 'cook', 'judge']),
    city: pick(['Lima', "Xi'an", 'Washington, D.C.']),
    sex: pick(['female', 'male']),
  }))
  return { actions, users }
}

const LENGTHS = [
  ['1s_3s', 3],
  ['4s_6s', 6],
  ['7s_9s', 9],
  ['10s_30s', 30],
  ['30s_60s', 60],
  ['1m_3m', 180],
  ['3m_10m', 600],
  ['10m_30m', 1800],
  ['30m', 1e9],
]
const STEPS = [
  ['1_3', 3],
  ['4_6', 6],
  ['7_9', 9],
  ['10_30', 30],
  ['30_60', 60],
  ['60', 1e9],
]

const byText = (a, b) => (a < b ? -1 : a > b ? 1 : 0)

/**
 * Computes the expected result when every session is sampled. `actions` must be in order within each session, and list
 * filters must be arrays.
 */
export function referenceAnalysis({ actions, users }, filters) {
  const { startDate = '0', endDate = '9', startAge, endAge, targetPageFlow = [] } = filters
  const inDays = actions.filter(({ action_time }) => action_time >= startDate && action_time.slice(0, 10) <= endDate)
  const isAmong = (wanted, ...values) => !wanted || values.some((value) => wanted.includes(value))
  const sessions = [...new Set(inDays.map(({ session_id }) => session_id))]
    .sort()
    .map((id) => inDays.filter(({ session_id }) => session_id === id))
    .filter((session) => {
      const { age, professional, city, sex } = users.find(({ user_id }) => user_id === session[0].user_id) ?? {}
      return (
        (startAge === undefined || (age ?? Number.NaN) >= startAge) &&
        (endAge === undefined || (age ?? Number.NaN) <= endAge) &&
        isAmong(filters.professionals, professional) &&
        isAmong(filters.cities, city) &&
        isAmong(filters.sex, sex) &&
        isAmong(filters.keywords, ...session.map((action) => action.search_keyword)) &&
        isAmong(filters.categoryIds, ...session.map((action) => action.click_category_id))
      )
    })
  const kept = sessions.flat()

  const shares = (buckets, measure) =>
    buckets.map(([name]) => {
      const inBucket = sessions.filter((session) => buckets.find(([, edge]) => measure(session) <= edge)[0] === name)
      return [name, inBucket.length / (sessions.length || 1)]
    })
  const seconds = (session) =>
    (Date.parse(`${session.at(-1).action_time}Z`) - Date.parse(`${session[0].action_time}Z`)) / 1000
  const mentions = (some, field) => some.flatMap((action) => action[field]?.split(',') ?? [])
  const times = (some, field, id) => mentions(some, field).filter((each) => each === id).length
  const fields = ['click_category_id', 'order_category_ids', 'pay_category_ids']
  const top = [...new Set(fields.flatMap((field) => mentions(kept, field)))]
    .map((id) => [id, ...fields.map((field) => times(kept, field, id))])
    .sort((a, b) => b[1] - a[1] || b[2] - a[2] || b[3] - a[3] || byText(a[0], b[0]))
    .slice(0, 10)

  return {
    session_aggr_stat: {
      session_count: sessions.length,
      ...Object.fromEntries([...shares(LENGTHS, seconds), ...shares(STEPS, ({ length }) => length)]),
    },
    session_random_extract: sessions
      .map((session) => ({
        session_id: session[0].session_id,
        start_time: session[0].action_time,
        end_time: session.at(-1).action_time,
        search_keywords: [...new Set(session.flatMap((action) => action.search_keyword ?? []))].join(),
      }))
      .sort((a, b) => byText(a.start_time, b.start_time)),
    top10_category: top.map(([category_id, click_count, order_count, pay_count]) => ({
      category_id,
      click_count,
      order_count,
      pay_count,
    })),
    top10_category_session: top.flatMap(([category_id]) =>
      sessions
        .map((session) => ({
          category_id,
          session_id: session[0].session_id,
          click_count: times(session, fields[0], category_id),
        }))
        .filter(({ click_count }) => click_count > 0)
        .sort((a, b) => b.click_count - a.click_count)
        .slice(0, 10),
    ),
    session_detail: kept,
    page_split_convert_rate: targetPageFlow.slice(1).map((to, index) => {
      const from = targetPageFlow[index]
      const views = kept.filter(({ page_id }) => page_id === from).length
      const hops = sessions.flatMap((session) =>
        session.filter(({ page_id }, step) => page_id === from && session[step + 1]?.page_id === to),
      ).length
      return { from, to, views, hops, rate: hops / (views || 1) }
    }),
  }
}
