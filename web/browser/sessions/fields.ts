import type { SessionParameters } from '../../../analysis/sessions/parameters.js'

export const AUDIENCE_LABELS = {
  startAge: 'Age from',
  endAge: 'Age to',
  professionals: 'Professions',
  cities: 'Cities',
  sex: 'Sex',
  keywords: 'Searched for',
  categoryIds: 'Clicked category',
}

export const PARAMETER_LABELS: Readonly<Record<keyof SessionParameters, string>> = {
  startDate: 'First day',
  endDate: 'Last day',
  ...AUDIENCE_LABELS,
  includeBots: 'Include robots',
  source: 'Source',
  sampleSize: 'Sample size',
  seed: 'Seed',
  targetPageFlow: 'Funnel',
}

/** Converts a task's parameters to form values. Another application may have stored invalid JSON. */
export function toFormValues(json: string): Record<string, string> {
  const textOf = (value: unknown): string => {
    if (!Array.isArray(value)) return String(value ?? '')
    return value.length === 1 ? textOf(value[0]) : value.map((item) => String(item).replaceAll(',', '\\,')).join(', ')
  }
  try {
    const fields = Object.entries(JSON.parse(json)).map(([key, value]) => [key, textOf(value)])
    return Object.fromEntries(fields.filter(([, text]) => text))
  } catch {
    return {}
  }
}

/** Lists parameters as pairs of label and value. */
export const describeParameters = (json: string): [string, string][] =>
  Object.entries(toFormValues(json)).map(([key, text]) => [
    Object.hasOwn(PARAMETER_LABELS, key) ? PARAMETER_LABELS[key as keyof SessionParameters] : key,
    text,
  ])
