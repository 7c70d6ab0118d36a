import { scratchFile } from './scratch.js'

/** Writes a DataX job with these parameters, and returns its path. */
export function jobFile(reader, { url = 'mysql://127.0.0.1:1/none', table = 't', ...writer } = {}, setting = {}) {
  const { username, password, host, pathname } = new URL(url)
  const connection = [
    { jdbcUrl: `jdbc:mysql://${host}${pathname}?useUnicode=true&characterEncoding=gbk`, table: [table] },
  ]
  const content = {
    reader: { name: 'hdfsreader', parameter: { defaultFS: 'file:///', fileType: 'text', column: ['*'], ...reader } },
    writer: { name: 'mysqlwriter', parameter: { username, password, column: ['*'], connection, ...writer } },
  }
  return scratchFile('job.json', JSON.stringify({ job: { setting, content: [content] } }, null, 2))
}
