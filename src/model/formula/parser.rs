//! Recursive descent over the usual grammar, in which −r^2 is −(r²) and powers go from the right:
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | name | name "(" sum [ "," sum ] ")" | "(" sum ")"
//! ```

use super::{BINARY, Binary, Formula, Operation, UNARY, divide, multiply, power};
use crate::limits;

type Parse = Result<(), String>;

fn continues_name(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(continues_name)
}

/// The entry with this name, or else the only one that has it in another case.
fn look_up<'a, T: Copy>(entries: &[(&'a str, T)], name: &str) -> Option<(&'a str, T)> {
    let alike: Vec<_> = entries.iter().filter(|(known, _)| known.to_lowercase() == name.to_lowercase()).collect();
    alike.iter().find(|(known, _)| *known == name).or(alike.first().filter(|_| alike.len() == 1)).map(|entry| **entry)
}

struct Parser<'a> {
    text: Vec<char>,
    at: usize,
    depth: usize,
    values: Vec<(&'a str, Operation)>,
    /// How each value has been spelled so far.
    spellings: Vec<(&'a str, String)>,
    formula: Formula,
}

impl Parser<'_> {
    /// The cause, and under it the text around the place with a mark.
    fn mistake(&self, at: usize, cause: impl std::fmt::Display) -> String {
        let first = at.saturating_sub(50);
        let shown: String =
            self.text.iter().skip(first).take(80).map(|&c| if c.is_control() { '?' } else { c }).collect();
        format!("{cause}, at character {}:\n    {shown}\n    {}^", at + 1, " ".repeat(at - first))
    }

    fn peek(&mut self) -> Option<char> {
        self.at += self.text[self.at..].iter().take_while(|&&c| c == ' ').count();
        self.text.get(self.at).copied()
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.peek().is_some() && self.text[self.at..].starts_with(&token.chars().collect::<Vec<_>>());
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn take_while(&mut self, fits: impl Fn(char) -> bool) -> String {
        let taken: String = self.text[self.at..].iter().take_while(|&&c| fits(c)).collect();
        self.at += taken.chars().count();
        taken
    }

    fn emit(&mut self, operation: Operation) -> Parse {
        self.formula.operations.push(operation);
        Ok(())
    }

    /// Operands joined from the left by these operators.
    fn series(&mut self, operators: [(&str, Binary); 2], operand: fn(&mut Self) -> Parse) -> Parse {
        operand(self)?;
        while let Some(&(_, function)) = operators.iter().find(|(token, _)| self.take(token)) {
            operand(self)?;
            self.emit(Operation::Binary(function))?;
        }
        Ok(())
    }

    fn sum(&mut self) -> Parse {
        self.series([("+", |a, b| [a[0] + b[0], a[1] + b[1]]), ("-", |a, b| [a[0] - b[0], a[1] - b[1]])], Self::product)
    }

    fn product(&mut self) -> Parse {
        self.series([("*", multiply), ("/", divide)], Self::signed)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parse {
        if self.depth > limits::FORMULA_DEPTH {
            return Err(self.mistake(self.at, format!("the nesting is past the limit of {}", limits::FORMULA_DEPTH)));
        }
        self.depth += 1;
        if self.take("-") {
            self.signed()?;
            self.emit(Operation::Unary(|x| [-x, -1.0]))?;
        } else if self.take("+") {
            self.signed()?;
        } else {
            self.atom()?;
            if self.take("^") || self.take("**") {
                self.signed()?;
                self.emit(Operation::Binary(power))?;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn atom(&mut self) -> Parse {
        match self.peek() {
            Some('0'..='9' | '.') => self.number(),
            Some('(') => self.brackets(1),
            Some(c) if continues_name(c) => self.name(),
            Some(c) => Err(self.mistake(self.at, format!("a number, a name or ( must come here, not {c:?}"))),
            None => Err(self.mistake(self.at, "it ends where a number, a name or ( must come")),
        }
    }

    fn number(&mut self) -> Parse {
        let (start, mut digits) = (self.at, self.take_while(|c| c.is_ascii_digit() || c == '.'));
        // Fortran writes its exponent with a D.
        if let ['e' | 'E' | 'd' | 'D', '0'..='9', ..] | ['e' | 'E' | 'd' | 'D', '+' | '-', '0'..='9', ..] =
            self.text[self.at..]
        {
            digits.extend(['e', self.text[self.at + 1]]);
            self.at += 2;
            digits += &self.take_while(|c| c.is_ascii_digit());
        }
        match digits.parse::<f64>() {
            Ok(number) if number.is_finite() => self.emit(Operation::Number(number)),
            _ => Err(self.mistake(start, "this is not a finite number")),
        }
    }

    /// So many sums, between brackets and commas.
    fn brackets(&mut self, count: usize) -> Parse {
        let open = self.at;
        self.at += 1;
        for closer in std::iter::repeat_n(",", count - 1).chain([")"]) {
            self.sum()?;
            if !self.take(closer) {
                return Err(match self.peek() {
                    None => self.mistake(open, "this ( is never closed"),
                    Some(')') => self.mistake(self.at, "this function takes two arguments"),
                    Some(c) => self.stray(c),
                });
            }
        }
        Ok(())
    }

    fn name(&mut self) -> Parse {
        let (start, name) = (self.at, self.take_while(continues_name));
        let spelled = [("σ", "sigma"), ("ε", "epsilon"), ("π", "pi")].into_iter().find(|(letter, _)| *letter == name);
        let word = spelled.map_or(name.as_str(), |(_, word)| word);
        let value = look_up(&self.values, word);
        let unary = look_up(&UNARY, &name).map(|(known, function)| (known, 1, Operation::Unary(function)));
        let function =
            unary.or(look_up(&BINARY, &name).map(|(known, function)| (known, 2, Operation::Binary(function))));
        let (known, operation) = match (self.peek() == Some('('), function, value) {
            (true, Some((known, count, operation)), _) => self.brackets(count).map(|()| (known, operation))?,
            (_, _, Some(value)) => {
                // A and a side by side are two things, of which one was forgotten.
                if let Some((_, other)) =
                    self.spellings.iter().find(|(known, other)| *known == value.0 && other != word)
                {
                    let missing = if word == value.0 { other } else { word };
                    return Err(self.mistake(
                        start,
                        format!("it has both {other} and {word}; give {missing} a value in `parameters`"),
                    ));
                }
                self.spellings.push((value.0, word.to_owned()));
                value
            }
            (true, None, None) => {
                let all: Vec<_> = UNARY.iter().map(|entry| entry.0).chain(BINARY.iter().map(|entry| entry.0)).collect();
                return Err(self.mistake(start, format!("there is no function {name:?} among {}", all.join(", "))));
            }
            (false, Some(_), None) => return Err(self.mistake(start, format!("{name} needs its argument in brackets"))),
            (false, None, None) => {
                let all: Vec<_> = self.values.iter().map(|entry| entry.0).take(20).collect();
                let cause = format!("{name:?} is none of {}; give it a value in `parameters`", all.join(", "));
                return Err(self.mistake(start, cause));
            }
        };
        self.formula.names.push(known.to_owned());
        self.emit(operation)
    }

    /// What follows a whole expression where nothing should.
    fn stray(&self, c: char) -> String {
        let cause = match c {
            ')' => "this ) closes nothing".to_owned(),
            ',' => "a comma parts only the arguments of min, max and pow; write decimals with a point".to_owned(),
            '⁰' | '¹' | '²' | '³' | '⁴'..='⁻' => "write a power with ^".to_owned(),
            _ if continues_name(c) || "(.".contains(c) => "an operator is missing; write a product with *".to_owned(),
            _ => format!("{c:?} is no operator; those are + - * / and ^"),
        };
        self.mistake(self.at, cause)
    }
}

pub fn parse(text: &str, constants: &[(&str, f64)]) -> Result<Formula, String> {
    // As they come when a formula is pasted from a page.
    let plain = |c: char| match c {
        '\u{2212}' | '\u{2010}'..='\u{2015}' => '-',
        '×' | '·' | '⋅' | '∗' => '*',
        'ϵ' => 'ε',
        _ if c.is_whitespace() => ' ',
        _ => c,
    };
    let text: Vec<_> = text.chars().take(limits::FORMULA_LENGTH + 1).map(plain).collect();
    if text.len() > limits::FORMULA_LENGTH {
        return Err(format!("it is longer than the limit of {} characters", limits::FORMULA_LENGTH));
    }
    let mut values = vec![("r", Operation::Distance), ("pi", Operation::Number(std::f64::consts::PI))];
    values.extend(constants.iter().map(|&(name, value)| (name, Operation::Number(value))));
    let formula = Formula { operations: Vec::new(), names: Vec::new() };
    let mut parser = Parser { text, at: 0, depth: 0, values, spellings: Vec::new(), formula };
    parser.sum()?;
    match parser.peek() {
        Some(c) => Err(parser.stray(c)),
        None => Ok(parser.formula),
    }
}
