import { isbot } from 'isbot'
import { MISSING } from './values.js'

/** Only this many characters of a user agent are tested, which bounds the matching time. */
export const AGENT_PREFIX_LENGTH = 512

/** A missing user agent does not count as a bot, because some formats do not log one. */
export const isBot = (agent: string): boolean => agent !== MISSING && isbot(agent.slice(0, AGENT_PREFIX_LENGTH))
