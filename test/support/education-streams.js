// The education streams as a plain batch computation, which shares no code with the jobs.
import { fileURLToPath } from 'node:url'

export const STREAMS = fileURLToPath(new URL('../../examples/education/streams/', import.meta.url))
export const JOB_FILES = { register: 'register.js', qz: 'qz.js', page: 'page.js', course_learn: 'course-learn.js' }

const PROVINCES = ['Guangdong', 'Zhejiang', 'Sichuan', 'Beijing', 'Hubei', 'Shaanxi', 'Yunnan', 'Fujian']

const isWhole = (text) => /(?:\}|\t\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)$/.test(text)
const instantOf = (time) => Date.parse(`${time} UTC`)
const sum = (list, amountOf) => list.reduce((total, item) => total + amountOf(item), 0)

/** Gives `[...key, ...valuesOf(items)]` for each group. */
function grouped(items, keyOf, valuesOf) {
  const groups = new Map()
  for (const item of items) {
    const id = JSON.stringify(keyOf(item))
    groups.set(id, groups.get(id) ?? [])
    groups.get(id).push(item)
  }
  return [...groups].map(([id, members]) => [...JSON.parse(id), ...valuesOf(members)])
}

const counted = (items, keyOf) => grouped(items, keyOf, (members) => [members.length])

function register(texts) {
  const rows = texts.map((text) => text.split('\t')).map(([, code, time]) => ({ code, at: instantOf(time) }))
  const platformOf = ({ code }) => ({ 1: 'PC', 2: 'APP' })[code] ?? 'Other'
  const times = rows.map(({ at }) => at).sort((a, b) => a - b)
  const windows = []
  for (let start = Math.floor(times[0] / 6000) * 6000 - 60_000; start <= times.at(-1); start += 6000) {
    const inside = rows.filter(({ at }) => at >= start && at < start + 60_000)
    windows.push(...counted(inside, (row) => [start, start + 60_000, platformOf(row)]))
  }
  return { tables: { register_totals: counted(rows, (row) => [platformOf(row)]), register_windows: windows } }
}

function qz(texts) {
  const rows = texts.map((text) => text.split('\t'))
  const byPoint = (valuesOf) => grouped(rows, (row) => row.slice(0, 3).map(Number), valuesOf)
  const questionsOf = (answers) => [...new Set(answers.map((row) => Number(row[3])))].sort((a, b) => a - b)
  const correctOf = (answers) => answers.filter((row) => row[4] === '1').length
  const tables = {
    qz_point_history: byPoint((answers) => {
      const times = answers.map((row) => instantOf(row[5]))
      return [questionsOf(answers).join(), Math.min(...times), Math.max(...times)]
    }),
    qz_point_attempts: byPoint((answers) => [answers.length, correctOf(answers)]),
  }
  const detail = byPoint((answers) => {
    const [answered, rate] = [questionsOf(answers).length, correctOf(answers) / answers.length]
    return [answers.length, correctOf(answers), answered, rate, Math.min(1, answered / 30) * rate]
  })
  return { tables, views: { qz_point_detail: detail } }
}

function page(texts) {
  const views = texts.map((text) => JSON.parse(text))
  const provinces = counted(views, ({ ip }) => [PROVINCES[ip.split('.')[3] >> 5]])
  const jumps = counted(
    views.filter((view) => view.last_page_id !== '-'),
    (view) => [Number(view.last_page_id), Number(view.page_id)],
  )
  const viewsOf = (id) => views.filter((view) => Number(view.page_id) === id).length
  return {
    tables: {
      page_views: counted(views, (view) => [Number(view.page_id)]),
      page_jumps: jumps,
      province_views: provinces,
    },
    views: {
      page_conversion: jumps.map(([from, to, count]) => [from, to, count, count / viewsOf(from)]),
      top_provinces: provinces.toSorted((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).slice(0, 3),
    },
  }
}

function course_learn(texts) {
  const spans = texts
    .map((text) => JSON.parse(text, (_, value) => (typeof value === 'string' ? Number(value) : value)))
    .sort((a, b) => a.ts - b.ts || a.te - b.te || a.ps - b.ps || a.pe - b.pe)
  const totalOf = (watched) => [sum(watched, ({ ts, te }) => te - ts)]
  function detailOf(watched) {
    const seconds = new Set()
    const effective = sum(watched, ({ ts, te, ps, pe }) => {
      const before = seconds.size
      for (let second = ps; second < pe; second++) seconds.add(second)
      return pe > ps ? ((te - ts) * (seconds.size - before)) / (pe - ps) : 0
    })
    return [...totalOf(watched), seconds.size, effective]
  }
  const tables = {
    video_learn_detail: grouped(spans, ({ uid, videoid }) => [uid, videoid], detailOf),
    chapter_learn_detail: grouped(spans, ({ chapterid }) => [chapterid], totalOf),
    cware_learn_detail: grouped(spans, ({ cwareid }) => [cwareid], totalOf),
  }
  return { tables }
}

/** A topic's `tables` and `views`, as lists of rows with times in milliseconds, and the texts of its `deadLetters`. */
export const expectedOf = (topic, texts) => ({
  ...{ register, qz, page, course_learn }[topic](texts.filter(isWhole)),
  deadLetters: texts.filter((text) => !isWhole(text)).sort(),
})

/** Sorts rows and trims them to the expected columns, for comparison. */
export const comparable = (rows, [sample]) => rows.map((row) => JSON.stringify(row.slice(0, sample.length))).sort()
