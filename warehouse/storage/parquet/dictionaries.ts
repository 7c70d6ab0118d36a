import { CODECS, PAGES, snappy } from './format.js'
import { pagesIn, readRowGroups } from './reader.js'
import { joined } from './values.js'

/** The entries of the dictionaries of a local file's text columns, with those that no row uses. */
export function readDictionaries(location: string, columns: readonly string[]): string[] {
  const entries: string[] = []
  for (const { codec, pages } of readRowGroups(location).flatMap((group) => columns.map(group.chunk))) {
    const [page] = pagesIn(joined(pages))
    if (page?.header.field_1 !== PAGES.DICTIONARY) continue
    const plain = codec === CODECS.NONE ? page.stored : (snappy().uncompressSync(page.stored) as Buffer)
    for (let at = 0; at < plain.length; at += 4 + plain.readUInt32LE(at)) {
      entries.push(plain.toString('utf8', at + 4, at + 4 + plain.readUInt32LE(at)))
    }
  }
  return entries
}
