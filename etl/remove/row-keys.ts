// A line whose raw file is gone is remembered by what the tables keep of it: its instant and its visitor.
import type { Settings } from '../../config/settings.js'
import { visitorHash } from '../transform/privacy.js'
import { visitorOf } from '../transform/requests.js'

/** This form does not depend on the privacy settings, so it outlasts a change of them. */
const byAddress = (loggedId: string) => `concat_ws(' ', instant_ms, ${loggedId}, remote_addr, http_user_agent)`
const byVisitor = (guid: string) => `concat_ws(' ', instant_ms, ${guid})`

/** The SQL for the text that is hashed for a row of `weblog_origin` or `click_events`. */
export const storedRowText = ({ privacy }: Settings): string =>
  privacy.addresses === 'keep'
    ? byAddress(`CASE WHEN guid = ${visitorHash(privacy)} THEN '-' ELSE guid END`)
    : byVisitor('guid')

/** The SQL for each text that a parsed line's row could have had. */
export const possibleRowTexts = (settings: Settings): [string, string] => [
  byAddress('guid'),
  byVisitor(visitorOf(settings)),
]
