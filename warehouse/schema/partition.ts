/** What Hive calls the partition of rows whose value is NULL or empty. */
export const DEFAULT_PARTITION = '__HIVE_DEFAULT_PARTITION__'

/** The folders of a partition, such as `dt=20181101`. Values are escaped as Hive does, so none can leave its folder. */
export const partitionFolders = (keys: readonly string[], values: readonly string[]): string[] =>
  keys.map((key, index) => `${key}=${escapeValue(values[index] || DEFAULT_PARTITION)}`)

/** The partition values in the path of a table's file. */
export function partitionOf(file: string, keys: readonly string[]): string[] {
  const folders = file.split(/[\\/]/).slice(-1 - keys.length, -1)
  return folders.map((folder) => decodeURIComponent(folder.slice(folder.indexOf('=') + 1)))
}

const escapeValue = (value: string) =>
  value.replace(/[^ -\u{10ffff}]|["#%'*/:=?\\{[\]^]/gu, (character) => {
    return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
  })
