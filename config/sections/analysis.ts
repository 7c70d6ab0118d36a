import { z } from 'zod'

export const analysis = z.strictObject({})
