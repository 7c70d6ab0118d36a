// Each user's answers by knowledge point: the distinct questions, the correct rate and the mastery.
import { defineStreamJob, keyedState, runningTotals } from 'millrace'
import { number, tabSeparated, time } from './fields.js'

const key = /** @type {const} */ ({ userid: 'integer', courseid: 'integer', pointid: 'integer' })

const history = keyedState('qz_point_history', {
  key,
  columns: { questionids: 'text', createtime: 'time', updatetime: 'time' },
})

const attempts = runningTotals('qz_point_attempts', { key, sums: ['attempts', 'correct'] })

/** Insert a row here for each point that does not have 30 questions. */
const points = keyedState('qz_point_questions', { key: { pointid: 'integer' }, columns: { questions: 'integer' } })

export default defineStreamJob({
  name: 'qz',
  topic: 'qz',
  tables: [history, attempts, points],
  views: {
    qz_point_detail: `
      SELECT userid, courseid, pointid, attempts, correct, answered, correct_rate,
             LEAST(1, answered * 1e0 / COALESCE(questions, 30)) * correct_rate AS mastery
      FROM (
        SELECT userid, courseid, pointid, attempts, correct, correct * 1e0 / attempts AS correct_rate,
               1 + LENGTH(questionids) - LENGTH(REPLACE(questionids, ',', '')) AS answered
        FROM qz_point_attempts JOIN qz_point_history USING (userid, courseid, pointid)
      ) AS answers LEFT JOIN qz_point_questions USING (pointid)`,
  },
  process({ value }) {
    const [uid, courseid, pointid, questionid, istrue, answered] = tabSeparated(value, 6)
    if (istrue !== '0' && istrue !== '1') throw new Error(`istrue is neither 0 nor 1: ${istrue}`)
    const point = {
      userid: number('uid', uid),
      courseid: number('courseid', courseid),
      pointid: number('pointid', pointid),
    }
    const [question, at] = [number('questionid', questionid), time(answered)]
    return [
      attempts.add({ ...point, attempts: 1, correct: Number(istrue) }),
      history.update(point, (row) => {
        const questions = new Set(row?.questionids.split(',').map(Number)).add(question)
        return {
          questionids: [...questions].sort((a, b) => a - b).join(','),
          createtime: Math.min(row?.createtime ?? at, at),
          updatetime: Math.max(row?.updatetime ?? at, at),
        }
      }),
    ]
  },
})
