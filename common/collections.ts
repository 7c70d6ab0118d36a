export const sumBy = <Item>(items: readonly Item[], amount: (item: Item) => number): number =>
  items.reduce((sum, item) => sum + amount(item), 0)

/** A copy sorted by a text key, in code-unit order, which unlike `localeCompare` is the same on every machine. */
export const sortBy = <Item>(items: Iterable<Item>, key: (item: Item) => string): Item[] =>
  [...items].sort((a, b) => Number(key(a) > key(b)) - Number(key(a) < key(b)))

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: Iterable<Item>, key: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) groups.get(key(item))?.push(item) ?? groups.set(key(item), [item])
  return groups
}
