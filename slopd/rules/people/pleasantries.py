"""Comments that ask for nothing: thanks, praise, a bare approval. One unknown word makes it feedback."""

import re

_LONGEST = 200
_GOOD = (
    r"(?:(?:very|really|so|all|pretty) )?(?:good|great|nice|fine|perfect|awesome|excellent|cool|neat|lovely)"
)
_IT = r"(?:this|that|it|everything)"
_WORK = r"(?:work|job|one|stuff|fix|change|changes|update|pr|help)"
_PLEASANT = [
    r"(?:many )?(?:thanks|thank you|thankyou|thanx|thx|tnx|ty|tysm|cheers)"
    r"(?: (?:a lot|(?:so|very) much|again))?"
    rf"(?: for (?:(?:the|this|your) (?:quick )?{_WORK}|(?:fixing|doing) {_IT}|this|that))?",
    rf"(?:{_IT} (?:all )?)?(?:looks?|looking|seems|sounds) {_GOOD}(?: to me)?(?: now)?",
    rf"(?:{_IT}(?: is|'s) )?{_GOOD}(?: {_WORK}| to (?:go|merge|me)| by me)?",
    r"lgtm|sgtm|(?:i )?approved?|approving|ship ?it|ready to (?:go|merge)|works for me|(?:well|nicely) done",
    r"(?:i )?love it|(?:much )?appreciated|amazing|brilliant|fantastic|wonderful|bravo|yay",
    r"no (?:objections|concerns|further comments)",
    r"danke(?: schön)?|vielen dank|merci(?: beaucoup)?|(?:muchas )?gracias|obrigad[oa]|grazie|bedankt",
    r"спасибо|谢谢|感谢|ありがとう(?:ございます)?|감사합니다",
    r"[🎉🚀❤♥💚💙💜🙏👏🙌✨💯⭐🥳😀😃😄😊🙂😍🚢]|:-?[)d]",
    r":(?:tada|rocket|heart|pray|clap|raised_hands|sparkles|100|smiley?|ship|shipit):",
]
_ASSENT = r"\+1|[👍👌✅✔]|:(?:\+1|thumbsup|ok_hand|white_check_mark):"
_FILLER = r"ok|okay|and|wow|all|bot|slopd|@[\w-]+|[\s.,;!*_—–。！，、\ufe0f\U0001f3fb-\U0001f3ff]|-(?= )"  # noqa: RUF001
# A phrase ends where its word does.
_PIECE = re.compile(
    rf"(?P<pleasant>{'|'.join(_PLEASANT)})(?!(?<=[a-z])[a-z0-9])"
    rf"|(?P<assent>{_ASSENT})(?![0-9])|(?:{_FILLER})(?!(?<=[a-z])[a-z0-9])"
)


# Thanks, and words about the change as a whole. Any other praise may agree with a suggestion.
_NO_ASSENT = re.compile(rf"{_PLEASANT[0]}|lgtm|look|approv|ship ?it|ready to|to (?:go|merge)")
_ASKS_ANOTHER = re.compile(r"@[\w-]+\W*approve\b")


def is_pleasantry(words: str, may_be_assent: bool = False) -> bool:
    """`may_be_assent`: it answers a suggestion, so that a thumbs-up or "sounds good" says "do that"."""
    text = " ".join(words.casefold().replace("\u2019", "'").split())
    if len(text) > _LONGEST or _PIECE.sub("", text) or _ASKS_ANOTHER.search(text):
        return False
    if may_be_assent:
        return bool(_NO_ASSENT.search(text))
    return any(found.lastgroup for found in _PIECE.finditer(text))
