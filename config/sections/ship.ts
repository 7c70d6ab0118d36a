import { z } from 'zod'
import { duration, size, timeout } from './values.js'

const limit = size.refine((bytes) => bytes > 0, 'expected more than zero')

export const ship = z.strictObject({
  /** Where `collect` delivers its files, in place of `raw/`. */
  to: z.string().min(1).optional(),
  /** The token that agents send to the receiver. `tokenFile` and MILLRACE_SHIP_TOKEN also set it. */
  token: z.string().optional(),
  tokenFile: z.string().min(1).optional(),
  /** A PEM file of the authorities to trust for HTTPS. */
  ca: z.string().min(1).optional(),
  /** Reading pauses while this much waits to be delivered. */
  spoolLimit: limit.prefault('2GB'),
  /** How long a delivery may make no progress. */
  timeout: timeout.prefault('60s'),
  /** The longest delay between retries. */
  maxBackoff: timeout.prefault('30s'),
  /** How long `collect --once` keeps retrying during an outage. Without `--once` it never gives up. */
  giveUpAfter: duration.prefault('1m'),
  /** The largest file that the receiver takes. */
  maxFileSize: limit.prefault('512MB'),
})
