// What was set aside and why, for the summary of `run` and for the traffic figures.
import type { Account, Findings } from '../../analysis/traffic/result.js'
import { describeAssets, describeCdn, INVALID_REASONS, UNSTORED } from '../../analysis/traffic/wording.js'
import { titledTable } from './table.js'
import { formatCount, printable, styled } from './terminal.js'

const WIDTH = 100

/** Indents a sentence, which may hold untrusted text, and breaks it into lines at spaces. */
export const wrapped = (sentence: string): string =>
  printable(sentence)
    .replace(new RegExp(`(\\S.{0,${WIDTH - 3}}|\\S+)(?: +|$)`, 'g'), '  $1\n')
    .trimEnd()

export function formatAccount({ lines, rejected, invalid, unstored, pageviews, robots, people }: Account): string[] {
  const total = (count: number, what: string) => [formatCount(count), what]
  const less = (count: number, what: string) => [`-${formatCount(count)}`, `  ${what}`]
  const rows = [
    total(lines, 'lines'),
    ...(rejected > 0 ? [less(rejected, 'rejected (could not be read)')] : []),
    ...invalid.map(({ reason, lines }) => less(lines, `${reason} (${INVALID_REASONS[reason] ?? 'filtered'})`)),
    ...(unstored > 0 ? [less(unstored, `not stored (${UNSTORED})`)] : []),
    total(pageviews, 'pageviews'),
    ...robots.map(({ reason, pageviews }) => less(pageviews, `robots: ${reason}`)),
    total(people, "people's pageviews"),
  ]
  return titledTable('From lines to people (all traffic of these days)', rows, { right: [0] })
}

export function formatFindings({ assets, cdn }: Findings): string[] {
  const paragraph = (title: string, sentences: readonly string[]) =>
    sentences.length > 0 ? [[styled('bold', title), ...sentences.map(wrapped)].join('\n')] : []
  return [...paragraph('Assets', describeAssets(assets)), ...paragraph('Behind a CDN', cdn ? describeCdn(cdn) : [])]
}
