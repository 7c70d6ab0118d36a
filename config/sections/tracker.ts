import { z } from 'zod'

export const tracker = z.strictObject({
  /** Turn this off when the site's own access log is read too: it already has a line for each page that was loaded. */
  countPageLoads: z.boolean().default(true),
})
