import { z } from 'zod'

export const ship = z.strictObject({})
