// Synthetic sources for the mart: JSON lines whose values are all strings, with `-` for missing.
import fs from 'node:fs'
import path from 'node:path'

const SITES = ['webA', 'webB']
const SURNAMES = [...'王李张刘陈𠮷']
const GIVEN_NAMES = ['伟', '秀英', '子涵', '𠀀明', 'Anna']
/** Scores at the bands' edges, and others that round onto or past them. */
const EDGE_SCORES = ['0', '20', '20.04', '20.05', '40.0', '59.95', '60', '80', '80.05', '99.95', '100']

/** Writes `folder/SOURCE/DT.jsonl` for each source and day. The same seed and day give the same files. */
export function makeData(folder, { days, members = 500, answers = 5000, seed = 1 }) {
  for (const dt of days) {
    const random = seeded(seed + Number(dt))
    const sites = SITES.map((dn) => ({ dn, sources: siteDay(dn, dt, random, { members, answers }) }))
    for (const source of Object.keys(sites[0].sources)) {
      const records = sites.flatMap(({ dn, sources }) => sources[source].map((record) => ({ ...record, dt, dn })))
      fs.mkdirSync(path.join(folder, source), { recursive: true })
      fs.writeFileSync(path.join(folder, source, `${dt}.jsonl`), records.map(lineOf).join(''))
    }
  }
}

const lineOf = (record) => `${JSON.stringify(record, (key, value) => (key === '' ? value : String(value)))}\n`

function siteDay(dn, dt, random, { members, answers }) {
  const below = (limit) => Math.floor(random() * limit)
  const pick = (list) => list[below(list.length)]
  const digits = (count) => Array.from({ length: count }, () => below(10)).join('')
  const mostly = (value) => (random() < 0.03 ? '-' : value)
  const each = (count, record) => Array.from({ length: count }, (_, index) => record(index + 1))
  const day = dt.replace(/(\d{4})(\d\d)/, '$1-$2-')

  // Some ids are missing from their dimension, so that the left joins have unmatched rows.
  return {
    member: each(members, (uid) => ({
      uid,
      ad_id: mostly(1 + below(9)),
      fullname: mostly(pick(SURNAMES) + pick(GIVEN_NAMES)),
      phone: mostly(`100${digits(8)}`),
      password: mostly(`pw${digits(8)}`),
      email: mostly(`member${digits(6)}@example.com`),
      memberlevel: mostly(1 + below(8)),
      paymoney: mostly((below(200_000) / 100).toFixed(2)),
      register: mostly(day),
    })),
    member_regtype: each(members, (uid) => ({
      uid,
      appregurl: mostly(`https://${dn.toLowerCase()}.example/register/${1 + below(4)}`),
      createtime: mostly(`${day} 1${below(10)}:${below(6)}${below(10)}:00`),
      regsource: mostly(below(6)),
      websiteid: mostly(1 + below(5)),
    })).filter(() => random() < 0.95),
    base_ad: each(8, (adid) => ({ adid, adname: `${dn} advertisement ${adid}` })),
    base_website: each(4, (siteid) => ({ siteid, sitename: `${dn} site ${siteid}`, siteurl: `site${siteid}.example` })),
    member_paper_question: each(answers, () => {
      const paper = 1 + below(13)
      return {
        userid: 1 + below(members),
        paperviewid: paper,
        paperid: 1 + (paper % 7),
        chapterid: 1 + (paper % 6),
        sitecourseid: 1 + (paper % 5),
        majorid: mostly(1 + (paper % 3)),
        questionid: 1 + below(300),
        istrue: below(2),
        spendtime: mostly(5 + below(600)),
        score: mostly(random() < 0.05 ? pick(EDGE_SCORES) : (below(10_001) / 100).toFixed(2)),
      }
    }),
    paper_view: each(12, (id) => ({ paperviewid: id, paperviewname: `${dn} mock exam ${id}` })),
    paper: each(6, (id) => ({ paperid: id, papername: `${dn} paper ${id}` })),
    chapter: each(5, (id) => ({ chapterid: id, chaptername: `第${id}章`, pointid: id })),
    point: each(4, (id) => ({ pointid: id, pointname: `${dn} point ${id}` })),
    site_course: each(4, (id) => ({ sitecourseid: id, sitecoursename: `${dn} class ${id}`, courseid: id })),
    course: each(3, (id) => ({ courseid: id, coursename: `${dn} course ${id}` })),
    major: each(3, (id) => ({ majorid: id, majorname: `${dn} major ${id}`, shortname: `M${id}` })),
  }
}

function seeded(seed) {
  let state = ((Math.imul(seed, 2_654_435_761) >>> 0) % 2_147_483_646) + 1
  return () => {
    state = (state * 48_271) % 2_147_483_647
    return state / 2_147_483_647
  }
}
