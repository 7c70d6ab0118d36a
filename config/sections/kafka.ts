import { z } from 'zod'

export const kafka = z.strictObject({})
