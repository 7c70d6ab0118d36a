import { z } from 'zod'

export const collect = z.strictObject({})
