import { z } from 'zod'
import { type RuleKind, urlPatternError } from '../url-pattern.js'
import { duration, hostName, oneOrMany } from './values.js'

const patterns = (kind: RuleKind) =>
  oneOrMany(
    z.string().superRefine((pattern, context) => {
      const message = urlPatternError(pattern, kind)
      if (message) context.addIssue({ code: 'custom', message })
    }),
  )

/** URL patterns that turn pageviews into actions. */
const urls = z.strictObject({
  search: patterns('search').default(['*?q={keyword}', '*?s={keyword}', '*?query={keyword}', '*?keyword={keyword}']),
  click: patterns('click').default(['/{category}/*']),
  order: patterns('order').default([]),
  pay: patterns('pay').default([]),
  user: patterns('user').default([]),
})

export const analysis = z.strictObject({
  urls: urls.prefault({}),
  /** The earlier place of the top-level `siteHosts`. */
  siteHosts: oneOrMany(hostName).default([]),
  ipDatabase: z.string().min(1).optional(),
  placeLanguage: z.string().default('en'),
  /** How long after its worker's last heartbeat a MySQL task can be taken over. */
  lease: duration.refine((ms) => ms >= 1000, 'expected at least 1s').prefault('30s'),
})
