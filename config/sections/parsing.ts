import { z } from 'zod'
import { isRange, oneOrMany } from './values.js'

/** Formats in the order that they are tried; `auto` stands for all that are detected. */
export const logFormat = oneOrMany(z.string().min(1)).refine((formats) => formats.length > 0, 'expected a format')

/** An nginx variable, with or without its `$`, or a JSON key. */
const field = z
  .string()
  .regex(/^\$?[\w@][\w@.-]*$/, 'expected a field such as request_time or cookie_uid')
  .transform((name) => name.replace(/^\$/, ''))

function isEncoding(label: string): boolean {
  try {
    return !/^utf-16|^iso-2022/.test(new TextDecoder(label).encoding)
  } catch {
    return false
  }
}

const key = z.string().min(1).optional()

export const parsing = z.strictObject({
  encoding: z
    .string()
    .toLowerCase()
    .refine(isEncoding, 'expected an encoding such as gbk, shift_jis or windows-1252 (UTF-16 needs no setting)')
    .default('utf-8'),
  jsonKeys: z
    .strictObject({
      time: key,
      remote_addr: key,
      remote_user: key,
      request: key,
      method: key,
      url: key,
      query: key,
      status: key,
      body_bytes_sent: key,
      http_referer: key,
      http_user_agent: key,
      host: key,
      forwarded_for: key,
      cookies: key,
    })
    .prefault({}),
  keep: oneOrMany(field).default([]),
  guid: field.optional(),
  trustedProxies: oneOrMany(
    z
      .string()
      .refine(
        (range) => isRange(range) || ['private', 'cloudflare', 'fastly'].includes(range),
        'expected an address, a range such as 10.0.0.0/8, or one of the words private, cloudflare and fastly',
      ),
  ).default([]),
})

export const privacy = z
  .strictObject({
    addresses: z.enum(['keep', 'truncate', 'hash']).default('keep'),
    salt: z.string().min(16, 'expected at least 16 characters').optional(),
    dropQueryParameters: oneOrMany(z.string().regex(/^[^&=#?\s]+$/, 'expected a name such as token')).default([]),
  })
  .refine(({ addresses, salt }) => addresses !== 'hash' || salt !== undefined, {
    path: ['salt'],
    error: 'hashing needs a secret salt, without which anyone could try every address',
  })
