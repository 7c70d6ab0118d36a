// Whose a failed request is.
import type { Dialect } from '../../warehouse/engines/dialect.js'
import { isProbe, isRequestFor } from '../facts/request-kinds.js'
import { dimensionColumns } from './views.js'

/**
 * A failed request is in no visit, so it is a robot's if all its visitor's visits of that day are. A reader who follows a
 * broken link has no visit either, so a visitor with none is a robot only if it probed, or missed several pages. Missing
 * icons and other assets do not count, as a browser asks for those by itself.
 *
 * `requests` has rows of `weblog_origin`, and `visits` the `guid`, `dt` and `is_robot` of each visit on each of its days.
 */
export const errorsQuery = (dialect: Dialect, { requests, visits }: { requests: string; visits: string }): string => `
  WITH failed AS (
    SELECT guid, dt, is_bot, request, host, status FROM ${requests} WHERE status >= '400' AND status < '600'),
  visitors AS (
    SELECT guid, dt, bool_and(is_robot) AS only_robot FROM (${visits}) visits GROUP BY guid, dt),
  known AS (
    SELECT f.*, CASE WHEN is_bot THEN true ELSE only_robot END AS is_robot
    FROM failed f LEFT JOIN visitors v ON v.guid = f.guid AND v.dt = f.dt),
  strangers AS (
    SELECT guid, dt, bool_or(${isProbe(dialect)} OR status = '400' OR request NOT LIKE '/%')
      OR count(DISTINCT CASE WHEN NOT ${isRequestFor(dialect, 'asset', 'icon', 'style')} THEN request END) >= 3 AS is_scanning
    FROM known WHERE is_robot IS NULL AND status < '500' GROUP BY guid, dt),
  judged AS (
    SELECT k.guid, k.dt, coalesce(is_robot, status < '500' AND is_scanning) AS is_robot,
      ${dimensionColumns(dialect, ({ level, filtersErrors }) => level === 'error' || filtersErrors)}
    FROM known k LEFT JOIN strangers s ON s.guid = k.guid AND s.dt = k.dt)
  SELECT guid, dt, is_robot, host, status, errorPage, count(*) AS amount FROM judged GROUP BY 1, 2, 3, 4, 5, 6`
