// Registrations by platform: the running total, and the count in each minute, every six seconds.
import { defineStreamJob, runningTotals, slidingWindows } from 'millrace'
import { number, tabSeparated, time } from './fields.js'

const totals = runningTotals('register_totals', { key: { platform: 'string' }, sums: ['registrations'] })

const windows = slidingWindows('register_windows', {
  size: '60s',
  slide: '6s',
  key: { platform: 'string' },
  sums: ['registrations'],
})

export default defineStreamJob({
  name: 'register',
  topic: 'register',
  tables: [totals, windows],
  process({ value }) {
    const [uid, code, registered] = tabSeparated(value, 3)
    number('uid', uid)
    const row = { platform: code === '1' ? 'PC' : code === '2' ? 'APP' : 'Other', registrations: 1 }
    return [totals.add(row), windows.add(time(registered), row)]
  },
})
