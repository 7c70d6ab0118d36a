import type { Period } from '../../../analysis/traffic/result.js'
import { addDays, isoDay } from '../../../common/time.js'

interface DateRangeProps {
  readonly value: Period
  /** The days that have data. */
  readonly days: Period
  onChange(period: Period): void
}

const daysBefore = (day: string, days: number) => isoDay(addDays(day.replaceAll('-', ''), -days))

/** Presets count back from the last day with data, not from today, so they also work for old logs. */
function presetsFor(days: Period): [string, Period][] {
  const last = (length: number) => ({ startDate: daysBefore(days.endDate, length - 1), endDate: days.endDate })
  const lengths = [1, 7, 30, 90, 365].filter((length) => last(length).startDate > days.startDate)
  return [
    ...lengths.map((length): [string, Period] => [length === 1 ? 'Latest day' : `Latest ${length} days`, last(length)]),
    ['All days', days],
  ]
}

export function DateRange({ value, days, onChange }: DateRangeProps) {
  const presets = presetsFor(days)
  const chosen = presets.findIndex(([, each]) => each.startDate === value.startDate && each.endDate === value.endDate)
  const field = (key: keyof Period, label: string) => (
    <input
      type="date"
      aria-label={label}
      value={value[key]}
      min="1970-01-01"
      max="9999-12-31"
      required
      onChange={({ currentTarget: input }) => {
        // Ignore the invalid dates that occur while a year is being typed.
        if (!input.validity.valid) return
        const next = { ...value, [key]: input.value }
        onChange(next.startDate <= next.endDate ? next : { startDate: input.value, endDate: input.value })
      }}
    />
  )
  return (
    <>
      <select
        aria-label="Period"
        value={chosen}
        onChange={({ currentTarget }) => onChange(presets[Number(currentTarget.value)]?.[1] ?? value)}
      >
        {presets.map(([label], index) => (
          <option key={label} value={index}>
            {label}
          </option>
        ))}
        {chosen < 0 && <option value={-1}>Custom</option>}
      </select>
      <div class="dates">
        {field('startDate', 'First day')}
        <span aria-hidden="true">–</span>
        {field('endDate', 'Last day')}
      </div>
    </>
  )
}
