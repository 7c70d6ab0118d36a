import { csvLine } from '../../../common/csv.js'
import { useAction } from '../api.js'
import { Icon } from './icon.js'

interface DownloadProps {
  /** The file name, without its extension. */
  readonly name: string
  readonly label?: string
  rows(): readonly object[] | Promise<readonly object[]>
}

/** Saves rows as CSV, with their keys as the header. */
export function Download({ name, label = 'CSV', rows }: DownloadProps) {
  const file = `${name.toLowerCase().replaceAll(' ', '-')}.csv`
  const [state, download] = useAction(async () => save(file, await rows()))
  return (
    <>
      {state instanceof Error && (
        <span class="problem" role="alert">
          {state.message}
        </span>
      )}
      <button type="button" class="quiet" title={`Download ${file}`} aria-busy={state === 'busy'} onClick={download}>
        <Icon name="download" />
        {label}
      </button>
    </>
  )
}

function save(name: string, rows: readonly object[]): void {
  const keys = [...new Set(rows.flatMap(Object.keys))]
  const lines = [keys, ...rows.map((row) => keys.map((key) => Reflect.get(row, key)))].map(csvLine)
  // The byte-order mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(['\ufeff', ...lines], { type: 'text/csv' }))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}
