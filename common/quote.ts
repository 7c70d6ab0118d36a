/** An identifier quoted for MySQL, Hive or Spark. */
export const backticked = (name: string): string => `\`${name.replaceAll('`', '``')}\``
