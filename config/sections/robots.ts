import { z } from 'zod'
import { addressRange, hostName, oneOrMany } from './values.js'

const agentText = z.string().regex(/[^*\s]/, 'expected some text of a user agent')

/** YAML splits an unquoted agent at its comma, into a text that opens a bracket and a later one that closes it. */
const agentTexts = oneOrMany(agentText).superRefine((texts, context) => {
  for (const [index, text] of texts.entries()) {
    const before = texts.slice(0, index).join()
    if (!/^[^(]*\)/.test(text) || before.lastIndexOf('(') <= before.lastIndexOf(')')) continue
    const message =
      'this looks like the rest of an agent that was split at a comma; put the whole agent in quotes, or if this is a text of its own, list it first'
    context.addIssue({ code: 'custom', path: [index], message })
  }
})

/** Visitors that the user declares to be robots, or people. Any one match is enough. */
const declared = z.strictObject({
  /** Text that the user agent contains, in any letter case. `*` stands for any text. */
  agents: agentTexts.default([]),
  addresses: oneOrMany(addressRange).default([]),
  /** Paths that the visitor asked for. `*` stands for any text. */
  paths: oneOrMany(z.string().regex(/^[/*]/, 'expected a path that starts with / or *')).default([]),
})

/** How visits are told to be robots'. A change is applied to all the stored days by the next `etl`. */
export const robots = z.strictObject({
  byBehaviour: z.boolean().default(true),
  /** Whether the log holds the site's styles, scripts and images, for all hosts or for each. */
  assetsLogged: z
    .union([z.literal('auto'), z.boolean(), z.record(hostName, z.boolean())], {
      error: 'expected auto, true, false, or true or false by host',
    })
    .default('auto'),
  always: declared.prefault({}),
  never: declared.prefault({}),
})
