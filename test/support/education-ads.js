// The education example's expected ADS tables, computed from its source files in integers, without SQL.
import fs from 'node:fs'
import path from 'node:path'
import { filesUnder } from './scratch.js'

export function readSource(folder, name) {
  const lines = filesUnder(path.join(folder, name)).flatMap((file) => fs.readFileSync(file, 'utf8').trim().split('\n'))
  return lines.map((line) => JSON.parse(line, (_, value) => (value === '-' ? null : value)))
}

/** Converts a decimal string to tenths, rounded half up. */
function tenths(text) {
  const [whole, fraction = ''] = text.split('.')
  const [first = 0, second = 0] = [...fraction].map(Number)
  return Number(whole) * 10 + first + (second >= 5 ? 1 : 0)
}

function meanOfTenths(values) {
  const [sum, count] = [values.reduce((total, value) => total + BigInt(value), 0n), BigInt(values.length)]
  return count === 0n ? null : Number((2n * sum + count) / (2n * count)) / 10
}

export const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort()

/** Each table's rows, as sorted JSON lists. */
export function expectedAds(folder) {
  const lookUp = (source, key) => {
    const records = new Map(readSource(folder, source).map((each) => [`${each.dt} ${each.dn} ${each[key]}`, each]))
    return ({ dt, dn }, id) => records.get(`${dt} ${dn} ${id}`) ?? {}
  }
  const [view, paper, chapter, point, siteCourse, course, major] = [
    'paper_view',
    'paper',
    'chapter',
    'point',
    'site_course',
    'course',
    'major',
  ].map((source) => lookUp(source, `${source.replace('_', '')}id`))
  const papers = new Map()
  for (const answer of readSource(folder, 'member_paper_question')) {
    const key = `${answer.dt} ${answer.dn} ${answer.paperviewid}`
    papers.get(key)?.push(answer) ?? papers.set(key, [answer])
  }

  const [averages, top, segments] = [[], [], []]
  for (const answers of papers.values()) {
    const [{ paperviewid, dt, dn }] = answers
    const head = [Number(paperviewid), view({ dt, dn }, paperviewid).paperviewname]
    const scored = answers.filter(({ score }) => score !== null).map((each) => ({ ...each, score: tenths(each.score) }))
    const times = answers.filter(({ spendtime }) => spendtime !== null).map(({ spendtime }) => spendtime * 10)
    averages.push([...head, meanOfTenths(scored.map(({ score }) => score)), meanOfTenths(times), dt, dn])

    const best = [...new Set(scored.map(({ score }) => score))].sort((a, b) => b - a).slice(0, 3)
    for (const each of scored.filter(({ score }) => best.includes(score))) {
      const { chaptername, pointid } = chapter(each, each.chapterid)
      const { sitecoursename, courseid } = siteCourse(each, each.sitecourseid)
      const { majorname, shortname } = major(each, each.majorid)
      const names = [
        chaptername,
        point(each, pointid).pointname,
        sitecoursename,
        course(each, courseid).coursename,
        majorname,
        shortname,
        paper(each, each.paperid).papername,
      ]
      top.push([Number(each.userid), ...head, ...names, each.score / 10, best.indexOf(each.score) + 1, dt, dn])
    }

    for (let band = 0; band < 5; band++) {
      const inBand = scored.filter(({ score }) => Math.max(0, Math.ceil(score / 200) - 1) === band)
      const users = [...new Set(inBand.map(({ userid }) => Number(userid)))].sort((a, b) => a - b)
      if (users.length > 0) segments.push([...head, `${band * 20}-${band * 20 + 20}`, users.join(), dt, dn])
    }
  }
  return {
    ads_paper_avgtimeandscore: sorted(averages),
    ads_top3_userdetail: [...new Set(sorted(top))],
    ads_paper_scoresegment_user: sorted(segments),
  }
}
