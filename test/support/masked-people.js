// A mart with every mask, and what it must give on either engine.
import { jsonLines } from './mart.js'

const person = (id, name, phone, email, secret, card) => ({ id, name, phone, email, secret, card })

export const PEOPLE_MART = {
  'mart.yaml': `
sources:
  people: { path: people.jsonl, columns: [id, name, phone, email, secret, card], missing: '-' }
masks:
  people: { name: name, phone: phone, email: email, secret: password, card: { keepLast: 4 } }`,
  'dwd/dwd_people.sql': 'SELECT * FROM people',
  'people.jsonl': jsonLines([
    person('1', '王小明', '10012345678', 'someone@example.com', 'hunter2hunter2', '1234567812345678'),
    person('2', '𠮷𠀀', '+00 100-1234-5678', 'a@b@example.com', 'x', '1234'),
    person('3', '', '123456', 'nobody', '', ''),
    person('4', '-', '-', '-', '-', null),
  ]),
}

export const MASKED_PEOPLE = [
  ['1', '王**', '100*****678', 's***@example.com', '******', '************5678'],
  ['2', '𠮷*', '001*****678', '***@example.com', '******', '****'],
  ['3', '', '*****', 'n***', '******', ''],
  ['4', null, null, null, null, null],
]
