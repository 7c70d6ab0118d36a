// Watching time by user and video, and in total by chapter and courseware.
import { defineStreamJob, keyedState, runningTotals } from 'millrace'
import { number } from './fields.js'

/** @typedef {[ts: number, te: number, ps: number, pe: number]} Span */

const videos = keyedState('video_learn_detail', {
  key: { userid: 'integer', videoid: 'integer' },
  columns: { total_ms: 'integer', completed_s: 'number', effective_ms: 'number', spans: 'json' },
})
const chapters = runningTotals('chapter_learn_detail', { key: { chapterid: 'integer' }, sums: ['total_ms'] })
const coursewares = runningTotals('cware_learn_detail', { key: { cwareid: 'integer' }, sums: ['total_ms'] })

/**
 * New coverage depends on earlier spans, so spans are processed by clock time, not by arrival. A span that adds no
 * coverage can never add any later, so it is dropped.
 * @param {Span[]} all
 */
function coverageOf(all) {
  /** @type {[from: number, to: number][]} */
  let covered = []
  const result = { completed_s: 0, effective_ms: 0, spans: /** @type {Span[]} */ ([]) }
  for (const span of all.toSorted((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3])) {
    const [ts, te, ps, pe] = span
    const touching = covered.filter(([from, to]) => from <= pe && to >= ps)
    const fresh = pe - ps - touching.reduce((seen, [from, to]) => seen + Math.min(to, pe) - Math.max(from, ps), 0)
    const isCovered = touching.some(([from, to]) => from <= ps && to >= pe)
    if (isCovered || pe === ps) continue
    const ends = [ps, pe, ...touching.flat()]
    covered = [...covered.filter((part) => !touching.includes(part)), [Math.min(...ends), Math.max(...ends)]]
    result.completed_s += fresh
    result.effective_ms += ((te - ts) * fresh) / (pe - ps)
    result.spans.push(span)
  }
  return result
}

export default defineStreamJob({
  name: 'course_learn',
  topic: 'course_learn',
  tables: [videos, chapters, coursewares],
  process({ value }) {
    const watched = JSON.parse(value)
    const field = (/** @type {string} */ name) => number(name, watched[name])
    const [ts, te, ps, pe] = [field('ts'), field('te'), field('ps'), field('pe')]
    if (te < ts || pe < ps) throw new Error('it ends before it begins')
    const total_ms = te - ts
    return [
      chapters.add({ chapterid: field('chapterid'), total_ms }),
      coursewares.add({ cwareid: field('cwareid'), total_ms }),
      videos.update({ userid: field('uid'), videoid: field('videoid') }, (row) => ({
        total_ms: (row?.total_ms ?? 0) + total_ms,
        ...coverageOf([.../** @type {Span[]} */ (row?.spans ?? []), [ts, te, ps, pe]]),
      })),
    ]
  },
})
