import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import { count } from '../format.js'
import { Download } from './download.js'
import { Card } from './frame.js'
import { Icon } from './icon.js'

interface TableColumn<Row> {
  readonly label: string
  /** `number` is right-aligned. `wide` takes the remaining width, and wraps. */
  readonly kind?: 'number' | 'wide'
  cell(row: Row): ComponentChildren
}

interface TableProps<Row> {
  readonly columns: readonly TableColumn<Row>[]
  readonly rows: readonly Row[]
  /** The text to show when there are no rows. */
  readonly empty: string
}

const PAGE_SIZE = 10

type TableCardProps<Row> = TableProps<Row> & { title: string; file?: string; actions?: ComponentChildren }

/** A table in a card. Unless `actions` is given, it has a CSV download named `file`, or else after the title. */
export function TableCard<Row extends object>({ title, file = title, actions, ...table }: TableCardProps<Row>) {
  const download = table.rows.length > 0 && <Download name={file} rows={() => table.rows} />
  return (
    <Card title={title} actions={actions ?? download}>
      <Table {...table} />
    </Card>
  )
}

export function Table<Row>({ columns, rows, empty }: TableProps<Row>) {
  const [wanted, setPage] = useState(0)
  if (rows.length === 0) return <p class="nothing">{empty}</p>
  const lastPage = Math.ceil(rows.length / PAGE_SIZE) - 1
  const page = Math.min(wanted, lastPage)
  const first = page * PAGE_SIZE
  const shown = rows.slice(first, first + PAGE_SIZE)
  const turn = (icon: 'left' | 'right', label: string, to: number) => (
    <button
      type="button"
      class="square"
      aria-label={label}
      disabled={to < 0 || to > lastPage}
      onClick={() => setPage(to)}
    >
      <Icon name={icon} />
    </button>
  )
  return (
    <>
      <div class="scroller">
        <table>
          <thead>
            <tr>
              {columns.map(({ label, kind }) => (
                <th key={label} scope="col" class={kind}>
                  {label}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {shown.map((row, index) => (
              <tr key={first + index}>
                {columns.map(({ label, kind, cell }) => (
                  <td key={label} class={kind}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {lastPage > 0 && (
        <footer>
          <span aria-live="polite">{`${count(first + 1)}–${count(first + shown.length)} of ${count(rows.length)}`}</span>
          {turn('left', 'Previous page', page - 1)}
          {turn('right', 'Next page', page + 1)}
        </footer>
      )}
    </>
  )
}
