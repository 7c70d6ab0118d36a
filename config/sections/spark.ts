import { z } from 'zod'

export const spark = z.strictObject({})
