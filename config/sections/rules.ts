import { z } from 'zod'
import { duration, oneOrMany, pattern } from './values.js'

const STATIC_EXTENSIONS = `css js mjs map wasm json xml txt csv webmanifest gif jpg jpeg png bmp ico svg svgz webp avif
  ttf otf eot woff woff2 swf class mp3 mp4 webm ogg pdf zip gz tgz tar bz2 xz 7z rar exe dmg apk deb rpm jar`.split(
  /\s+/,
)

const status = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\d(?:\d\d|\dx|xx)$/, 'expected a status such as 304, or a class such as 2xx')

const extension = z.coerce
  .string()
  .toLowerCase()
  .regex(/^\.?[^./?#]+$/, 'expected a file ending such as css')
  .transform((ending) => ending.replace(/^\./, ''))

const portablePattern = pattern.refine(
  (source) => !/\(\?<?[=!]|\\[1-9]/.test(source),
  'look-arounds and back-references are not supported',
)

/** Which requests become pageviews. */
export const validation = z.strictObject({
  methods: oneOrMany(z.string().toUpperCase()).default(['GET', 'POST']),
  statuses: oneOrMany(status).default(['2xx', '304']),
  staticExtensions: oneOrMany(extension).default(STATIC_EXTENSIONS),
  excluded: z
    .strictObject({
      paths: oneOrMany(z.string()).default([]),
      prefixes: oneOrMany(z.string().min(1)).default([]),
      patterns: oneOrMany(portablePattern).default([]),
    })
    .prefault({}),
  excludeBots: z.boolean().default(false),
  storeInvalid: z.boolean().default(true),
})

export const sessions = z.strictObject({
  timeout: duration.refine((ms) => ms > 0, 'expected more than zero').prefault('30m'),
})
