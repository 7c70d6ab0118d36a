import type { Column, TableDefinition } from '../../warehouse/schema/tables.js'

const texts = (names: readonly string[]) => names.map((name): Column => ({ name, type: 'STRING' }))

/** The fields that record a search, click, order or payment. */
export const INTERACTION_FIELDS = [
  'search_keyword',
  'click_category_id',
  'click_product_id',
  'order_category_ids',
  'order_product_ids',
  'pay_category_ids',
  'pay_product_ids',
] as const

export type InteractionField = (typeof INTERACTION_FIELDS)[number]

/** The columns of `session_detail`. */
export const DETAIL_FIELDS = ['user_id', 'session_id', 'page_id', 'action_time', ...INTERACTION_FIELDS] as const

/** The fields of an input file, in their order when there is no header. The last one is optional. */
export const ACTION_FIELDS = ['date', ...DETAIL_FIELDS, 'city_id'] as const
export const USER_FIELDS = ['user_id', 'username', 'name', 'age', 'professional', 'city', 'sex'] as const

export const ACTIONS: TableDefinition = {
  name: 'user_visit_action',
  partitionBy: ['dt'],
  columns: [
    ...texts(ACTION_FIELDS),
    { name: 'clock_ms', type: 'BIGINT', doc: '`action_time` in milliseconds since 1970, read as if it were UTC' },
    { name: 'load_order', type: 'BIGINT', doc: 'Orders the actions of one instant as their files did' },
  ],
}

export const USERS: TableDefinition = {
  name: 'user_info',
  partitionBy: [],
  columns: USER_FIELDS.map((name) => ({ name, type: name === 'age' ? 'INT' : 'STRING' })),
}

/** The rows that `load` could not read. */
export const SET_ASIDE: TableDefinition = {
  name: 'load_rejected',
  partitionBy: [],
  columns: [...texts(['table_name', 'file']), { name: 'line', type: 'BIGINT' }, ...texts(['reason', 'text'])],
}
