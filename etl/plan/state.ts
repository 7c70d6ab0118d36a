import type { Settings } from '../../config/settings.js'
import { completeSettings } from '../../config/stored-settings.js'
import type { Manifest } from '../../warehouse/storage/manifest.js'
import type { FolderSummary } from './ledger.js'

/** What the ETL keeps in the manifest. Its keys are a stored format. */
export interface EtlState {
  /** The settings that the tables were built with. */
  readonly settings: Settings
  /** The source folders other than `raw/`. */
  readonly roots: readonly string[]
  readonly folders: Readonly<Record<string, FolderSummary>>
  /** Log ids that belong to more than one log, because those logs have the same first line. */
  readonly sharedLogIds: readonly number[]
  /** By day, the invalid lines that `validation.storeInvalid: false` left out. */
  readonly unstored: Readonly<Record<string, number>>
  /** Retention has dropped the tables' days before this one. */
  readonly expiredBefore?: string | undefined
  /** The `FACTS_VERSION` that computed the visit facts. */
  readonly factsVersion?: number
  /** The `SUMMARY_VERSION` that computed the summaries. */
  readonly summaryVersion?: number
  /** Whether a run of a release with background rules has committed, and so has said how to adopt them. */
  readonly knowsOfBackground?: boolean
  /** The instant of the latest request. */
  readonly newestMs?: number | undefined
}

export const ETL_NOTE = 'etl'

export function readEtlState(manifest: Manifest): EtlState | undefined {
  const state = manifest.notes[ETL_NOTE] as EtlState | undefined
  return state && { ...state, settings: completeSettings(state.settings) }
}
