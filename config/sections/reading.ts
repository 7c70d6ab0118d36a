import { z } from 'zod'
import { oneOrMany } from './values.js'

/** Formats in the order that they are tried; `auto` stands for all that are detected. */
export const logFormat = oneOrMany(z.string().min(1))

export const parsing = z.strictObject({})

export const privacy = z.strictObject({})
