import { z } from 'zod'
import { DAY_MS } from '../../common/time.js'
import { duration, oneOrMany } from './values.js'

export const ROUTE_GROUPS = ['app', 'tracker', 'receiver'] as const

export const serve = z.strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  /** 0 takes any free port. */
  port: z.int().min(0).max(65_535).default(4680),
  /** The groups of routes to serve, where not all are wanted. */
  only: oneOrMany(z.enum(ROUTE_GROUPS)).optional(),
  /** What the app asks of its users. MILLRACE_SERVE_TOKEN gives it too. */
  token: z.string().optional(),
  /** Names that the app answers to, besides the loopback ones. */
  allowedHosts: oneOrMany(z.string().min(1).toLowerCase()).default([]),
  /** Addresses and ranges whose X-Forwarded-For and X-Forwarded-Proto are believed. */
  trustedProxies: oneOrMany(
    z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], {
      error: 'expected an address or a range such as 10.0.0.0/8',
    }),
  ).default([]),
  tls: z.strictObject({ cert: z.string().min(1), key: z.string().min(1) }).optional(),
  queryTimeout: duration
    .refine((ms) => ms > 0 && ms <= DAY_MS, 'expected more than zero, and a day at most')
    .prefault('30s'),
  maxWaitingTasks: z.int().min(1).default(20),
})
