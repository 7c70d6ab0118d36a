import { z } from 'zod'

export const tracker = z.strictObject({})
