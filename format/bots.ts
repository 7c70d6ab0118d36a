import { isbot } from 'isbot'
import { MISSING } from './values.js'

/** Only this many characters of a user agent are looked at, which bounds the time that a long one takes. */
export const AGENT_PREFIX = 512

/** A missing agent is not a bot's: some formats have none. */
export const isBot = (agent: string): boolean => agent !== MISSING && isbot(agent.slice(0, AGENT_PREFIX))
