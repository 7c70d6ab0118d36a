import { z } from 'zod'
import { DAY_MS } from '../../common/time.js'
import { duration, size } from './values.js'

const limit = size.refine((bytes) => bytes > 0, 'expected more than zero')

/** A timer cannot wait for ever. */
export const timeout = duration.refine((ms) => ms > 0 && ms <= DAY_MS, 'expected more than zero, and a day at most')

export const ship = z.strictObject({
  /** Where `collect` delivers its files, in place of `raw/`. */
  to: z.string().min(1).optional(),
  /** What agents show the receiver. `tokenFile` or MILLRACE_SHIP_TOKEN gives it too. */
  token: z.string().optional(),
  tokenFile: z.string().min(1).optional(),
  /** A PEM file of the authorities to trust for HTTPS. */
  ca: z.string().min(1).optional(),
  /** Reading pauses while this much waits to be delivered. */
  spoolLimit: limit.prefault('2GB'),
  /** How long a delivery may make no progress. */
  timeout: timeout.prefault('60s'),
  /** The longest pause between tries. */
  maxBackoff: timeout.prefault('30s'),
  /** How long `collect --once` bears with an outage. Without `--once` it never gives up. */
  giveUpAfter: duration.prefault('1m'),
  /** The largest file that the receiver takes. */
  maxFileSize: limit.prefault('512MB'),
})
