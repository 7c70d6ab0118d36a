const anyOf = (...patterns: string[]) => patterns.join('|')

/** The end of a path, with or without a last slash. */
const END = String.raw`/?(?:\?|$)`
/** The start of a URL, up to any slash in its path. */
const ANY_FOLDER = '^[^?]*/'

/** How a video segment's path ends before `.ts`. A TypeScript file's can end in a digit too, as `utf8.ts` does. */
const VIDEO_SEGMENT = anyOf(
  String.raw`(?:/|_|\D0\d|\d{4})\d+`,
  String.raw`(?:seg(?:ment)?|chunk|frag(?:ment)?|part|sequence|stream|playlist|index|media|video|out(?:put)?|\dp|-[av])-?\d+`,
  String.raw`/(?:hls|live|vod|videos?)/[^?]*\d`,
)

/**
 * The requests that no one reads as a page, by the name that `validation.background` knows each rule by. A pattern is
 * matched against the path with its query, in any letter case.
 */
export const BACKGROUND_RULES = {
  feeds: anyOf(
    // In lower case only, or a page such as /wiki/Atom would match.
    `${ANY_FOLDER}(?-i:feed|rss2?|atom)${END}`,
    String.raw`^[^?]*\.(?:rss|atom|rdf|ics)${END}`,
    '^/feeds/(?:posts|comments)/',
    '[?&](?:feed|flav|format|alt)=(?:comments-)?(?:rss|atom|rdf|feed)[0-9.]*(?:&|$)',
  ),
  api: String.raw`^/+(?:(?:ghost/|members/)?api|graphql|trpc|livewire/(?:update|message)|ajax|_api|rest/v?\d[\d.]*)(?:[/?]|$)`,
  admin: anyOf(
    String.raw`${ANY_FOLDER}(?:xmlrpc|wp-cron|admin-ajax|async-upload|load-scripts|load-styles)\.php`,
    `${ANY_FOLDER}wp-json(?:[/?]|$)`,
    '[?&](?:rest_route|wc-ajax|cf_action|wordfence_lh|_wrapper_format)=',
  ),
  beacons: anyOf(
    String.raw`${ANY_FOLDER}(?:piwik|matomo)\.php`,
    `^(?:/|[^?]*_)beacon${END}`,
    '^/(?:cdn-cgi|_vercel)/',
    `^/(?:[gjr]/collect|api/(?:event|send|collect)|csp-reports?)${END}`,
  ),
  health: anyOf(
    // With a slash, /health/ is a section of a site.
    String.raw`^/health(?:\?|$)`,
    `^/(?:healthz|_health|health/(?:live|ready)|health[-_]?check|livez|readyz|ping|metrics|server-status|nginx_status)${END}`,
    '^/actuator/',
  ),
  services: anyOf(
    String.raw`^/+(?:\.well-known|socket\.io|sockjs|_image|_ipx|_next/(?:image|webpack-hmr))[/?]`,
    String.raw`^[^?]*(?:\.(?:m3u8|mpd|m4s)|(?:${VIDEO_SEGMENT})\.ts)(?:\?|$)`,
  ),
  prefetch: '[?&]_rsc=',
}
