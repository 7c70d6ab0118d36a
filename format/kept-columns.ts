import type { ParseSettings } from './compile.js'

/** A text column for each field of `parsing.keep`, in order. Every name starts with a letter. */
export const keptColumns = ({ parsing }: Pick<ParseSettings, 'parsing'>) =>
  parsing.keep.map((field) => ({
    name: field
      .toLowerCase()
      .replace(/\W/g, '_')
      .replace(/^_+/, '')
      .replace(/^(?![a-z])/, 'field_'),
    type: 'STRING' as const,
  }))
