/** An identifier quoted for MySQL, Hive or Spark. */
export const backticked = (name: string): string => `\`${name.replaceAll('`', '``')}\``

/** A word quoted for a POSIX shell, if it needs that. */
export const shellQuote = (word: string): string =>
  /^[\w./=+-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`
