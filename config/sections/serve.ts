import { z } from 'zod'
import { oneOrMany, timeout } from './values.js'

export const ROUTE_GROUPS = ['app', 'tracker', 'receiver'] as const

export const serve = z.strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  /** 0 takes any free port. */
  port: z.int().min(0).max(65_535).default(4680),
  /** The groups of routes to serve, where not all are wanted. */
  only: oneOrMany(z.enum(ROUTE_GROUPS)).optional(),
  /** The token that users sign in with. MILLRACE_SERVE_TOKEN also sets it. */
  token: z.string().optional(),
  /** Host headers to accept, besides the loopback names. */
  allowedHosts: oneOrMany(z.string().min(1).toLowerCase()).default([]),
  /** Addresses and ranges whose X-Forwarded-For and X-Forwarded-Proto are trusted. */
  trustedProxies: oneOrMany(
    z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], {
      error: 'expected an address or a range such as 10.0.0.0/8',
    }),
  ).default([]),
  tls: z.strictObject({ cert: z.string().min(1), key: z.string().min(1) }).optional(),
  queryTimeout: timeout.prefault('30s'),
  maxWaitingTasks: z.int().min(1).default(20),
})
