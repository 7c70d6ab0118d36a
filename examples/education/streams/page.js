// Views by page, each page's conversion from the one before it, and the three busiest provinces.
import { defineStreamJob, runningTotals } from 'millrace'
import { number } from './fields.js'

const pages = runningTotals('page_views', { key: { page_id: 'integer' }, sums: ['views'] })
const jumps = runningTotals('page_jumps', { key: { last_page_id: 'integer', page_id: 'integer' }, sums: ['jumps'] })
const provinces = runningTotals('province_views', { key: { province: 'string' }, sums: ['views'] })

export default defineStreamJob({
  name: 'page',
  topic: 'page',
  tables: [pages, jumps, provinces],
  views: {
    page_conversion: `
      SELECT last_page_id, page_jumps.page_id, jumps, jumps * 1e0 / earlier.views AS conversion
      FROM page_jumps JOIN page_views AS earlier ON earlier.page_id = last_page_id`,
    top_provinces: 'SELECT province, views FROM province_views ORDER BY views DESC, province LIMIT 3',
  },
  async process({ value }, { placeOf }) {
    const view = JSON.parse(value)
    const page_id = number('page_id', view.page_id)
    const changes = [pages.add({ page_id, views: 1 })]
    const isFirst = ['', '-'].includes(view.last_page_id ?? '')
    if (!isFirst)
      changes.push(jumps.add({ last_page_id: number('last_page_id', view.last_page_id), page_id, jumps: 1 }))
    const province = (await placeOf(String(view.ip)))?.region
    if (province) changes.push(provinces.add({ province, views: 1 }))
    return changes
  },
})
