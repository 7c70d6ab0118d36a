// The browser bundles this file, so it has no imports.

/** Each value of `robot_reason`, with what it means to a site's owner. */
export const ROBOT_REASONS = {
  'in your robot list': 'It matches robots.always in your configuration.',
  'declared bot': 'Its user agent says that it is a crawler or a program.',
  'too fast': 'It opened 60 or more pages at 30 or more a minute.',
  'no user agent': 'It sent no user agent, and every browser sends one.',
  'impossible browser': 'Its user agent is misspelt, or names a browser that has never existed.',
  'probed for weak spots': 'It asked for secrets, or for software that the site does not have.',
  'only tried to log in': "It asked for nothing but the site's login page, and loaded none of that page's files.",
  'read robots.txt': 'It read the file that is meant for crawlers, and loaded no stylesheet.',
  'forged referrer': 'Its referrer is one that no browser would send, such as the page itself.',
  'one of a fleet': 'Many addresses used exactly this user agent, and hardly any of them acted like a browser.',
  'many browsers, one address': 'Its address posed as several browsers, none of which acted like one.',
  'only checked pages': 'It asked for headers alone, or for several missing pages, and did nothing that a reader does.',
  'never stops': 'It polled a page or two for six hours or in 20 visits, and loaded none of their files.',
  'outdated browser': 'It named a browser over five years old, and did nothing that a reader does.',
  'data centre': "It came from a hosting company's address, and loaded no style, script or image.",
  'referrer spam': 'It named a referring site from which no visitor loaded any style, script or image.',
  'loaded no assets': 'It loaded no style, script or image, although nearly all readers of this site do.',
} as const

export type RobotReason = keyof typeof ROBOT_REASONS
