/**
 * Known crawlers by kind, separated by commas. Each is a word of its agent, matched whole and in any case.
 * `Name=word|word` gives the name to show where it differs. Add only words that no person's browser or app sends.
 */
export const CRAWLERS = {
  search: `
    Googlebot, Storebot-Google, Google-InspectionTool, Google Favicon, Google Web Preview,
    Bingbot=bingbot|msnbot, BingPreview, Applebot, DuckDuckBot=DuckDuckBot|DuckDuckGo-Favicons-Bot,
    Yahoo Slurp=Yahoo! Slurp, YandexBot=YandexBot|YandexImages|YandexMobileBot|YandexFavicons|YandexRenderResourcesBot,
    Baiduspider=Baiduspider|baidu.com/search/spider, 360Spider=360Spider|HaosouSpider,
    Sogou=Sogou web spider|Sogou inst spider|Sogou Pic Spider|Sogou News Spider|Sogou Orion spider|Sogou spider,
    YisouSpider, Sosospider, YoudaoBot, EasouSpider, YRSpider, PetalBot=PetalBot|AspiegelBot,
    Naver Yeti=naver.me/spd|help.naver.com/robots, Daum=Daumoa|cs.daum.net, SeznamBot, MojeekBot, Bravebot, Kagibot,
    Qwantbot=Qwantbot|Qwantify, Coccocbot=coccocbot|help.coccoc.com, Mail.ru Bot=Mail.RU_Bot, Exabot, VoilaBot,
    Picsearch=psbot, Marginalia=search.marginalia.nu, YaCy=yacybot`,
  'AI training': `
    GPTBot, ClaudeBot=ClaudeBot|anthropic-ai, CCBot, Bytespider, TikTokSpider, Amazonbot, Meta-ExternalAgent,
    FacebookBot, Google-CloudVertexBot, Diffbot, ImagesiftBot, AI2Bot, Cohere=cohere-training-data-crawler, DeepSeekBot,
    PanguBot, ChatGLM-Spider, Timpibot, Omgilibot=omgili|omgilibot, Webzio, img2dataset, Flyriverbot`,
  // These fetch pages to answer a question, or index them for such answers.
  'AI assistant': `
    ChatGPT-User, OAI-SearchBot, Claude-User=Claude-User|Claude-Web, Claude-SearchBot, PerplexityBot, Perplexity-User,
    MistralAI-User, DuckAssistBot, Meta-ExternalFetcher, Meta-WebIndexer, Gemini-Deep-Research, Google-NotebookLM,
    Google-Agent=Google-Agent|GoogleAgent-Mariner, Amzn-SearchBot, Amzn-User, Manus-User, Cohere AI=cohere-ai, YouBot,
    PhindBot, TavilyBot, LinerBot, iAskBot=iAskBot|iaskspider, Firecrawl=FirecrawlAgent`,
  SEO: `
    AhrefsBot, AhrefsSiteAudit, SemrushBot=SemrushBot|SiteAuditBot, MJ12bot, DotBot, Rogerbot, Ezooms, BLEXBot,
    DataForSeoBot, serpstatbot, Barkrowler, SEOkicks, Seobility=SeobilityBot, SISTRIX, MegaIndex, SiteExplorer,
    Screaming Frog, Sitebulb, SERanking=SERankingBacklinksBot, LinkdexBot, CompSpyBot`,
  monitor: `
    UptimeRobot, Pingdom=Pingdom|PingdomPageSpeed|PingdomTMS, StatusCake, Site24x7, Uptime Kuma=Uptime-Kuma,
    Better Stack=Better Uptime Bot|Better Stack, Checkly, HetrixTools, Freshping=FreshpingBot, updown.io,
    Datadog=DatadogSynthetics|Datadog/Synthetics|Datadog Agent, New Relic=NewRelicPinger|NewRelicSynthetics,
    Dynatrace=RuxitSynthetic, Zabbix, Nagios=check_http, Prometheus=Blackbox Exporter|Blackbox-Exporter,
    Kubernetes probe=kube-probe, AWS health check=ELB-HealthChecker|Amazon-Route53-Health-Check-Service,
    Google health check=GoogleHC|GoogleStackdriverMonitoring, Jetpack Monitor=jetmon,
    Cloudflare health check=Cloudflare-Healthchecks|Cloudflare-Traffic-Manager, Lighthouse=Chrome-Lighthouse, GTmetrix,
    WebPageTest=PTST, Yellow Lab Tools=YLT Chrome, DNSPod Monitor=DNSPod-Monitor, FreeWebMonitoring, InternetSeer,
    ChangeDetection, Xenu Link Sleuth`,
  feed: `
    Google Feedfetcher=Feedfetcher-Google, FeedBurner, Feedly=feedly.com/fetcher|FeedlyBot, Feedbin, Feedspot,
    Inoreader=inoreader.com, NewsBlur=newsblur.com, The Old Reader=theoldreader.com, Tiny Tiny RSS, FreshRSS, Miniflux,
    CommaFeed, BazQux, Netvibes, Superfeedr, SimplePie, feedparser=feedparser|UniversalFeedParser, FlipboardRSS,
    Digg Reader=Digg Feed Fetcher, AOL Reader=AolReader, Youdao Reader=YoudaoFeedFetcher, Slickreader, Spinn3r`,
  scanner: `
    Censys=CensysInspect, Palo Alto Expanse=scaninfo@paloaltonetworks.com|Cortex-Xpanse, LeakIX=l9scan|l9explore,
    InternetMeasurement, ZGrab, Masscan, Nmap, Nikto, sqlmap, WPScan, Nessus, OpenVAS, Acunetix, DirBuster, gobuster,
    ffuf=Fuzz Faster U Fool, Nuclei=projectdiscovery/nuclei, ZmEu, Netcraft=NetcraftSurveyAgent, Odin=getodin.com,
    BitSightBot, Keydrop, ModatScanner, 360 WebScan=webscan.360.cn, RWTH research scan=researchscan.comsys,
    JCE exploit=BOT for JCE, Fake browser (Mozlila)=Mozlila`,
  other: `
    Facebook preview=facebookexternalhit|facebookcatalog, Twitterbot, LinkedInBot, Slackbot=Slackbot|Slack-ImgProxy,
    Discordbot, TelegramBot, Pinterestbot=Pinterestbot|pinterest.com/bot, Redditbot, Skype preview=SkypeUriPreview,
    Embedly, Iframely, FlipboardProxy, Google+ preview=developers.google.com/+/web/snippet, GoogleOther,
    Google Ads=AdsBot-Google|Mediapartners-Google, Google image proxy=GoogleImageProxy, Google-Read-Aloud,
    Google-Safety, Google Docs Viewer=docs.google.com/viewer, Chrome prefetch proxy=Privacy Preserving Prefetch Proxy,
    YandexDirect, Internet Archive=archive.org_bot, Alexa=ia_archiver, DomainTools=SurveyBot, Brandwatch=magpie-crawler,
    Ubermetrics=ubermetrics-technologies.com, Headless Chrome=HeadlessChrome, PhantomJS, Scrapy, HTTrack,
    Apache internal connection=internal dummy connection`,
} as const

/** The same, for agents that a person may also be behind: apps that show pages, and proxies. They only name a bot. */
export const AMBIGUOUS_CLIENTS = {
  feed: 'Liferea, Reeder, Newsify, NetNewsWire, Feedly, Inoreader, NewsBlur',
  other: 'Google App Engine=AppEngine-Google, WordPress',
} as const

/** For an unlisted bot, the first pattern that its agent matches gives its kind. */
export const KIND_HINTS = [
  ['feed', /feed(?!back)|(?<!\bi)rss|\batom\b|podcast|\d (?:subscriber|reader)/i],
  ['monitor', /monitor|uptime|health.?check|synthetic|link.?(?:check|validator)/i],
  ['scanner', /scan|vulnerab|exploit|security/i],
  ['SEO', /\bseo|seo\b|seobot|backlink|site.?audit/i],
  ['AI training', /\b(?:AI|LLM)\b|[Tt]raining/],
  ['search', /(?<!re)search|yandex/i],
] as const
